"""The patches in the order of what their loss would cost."""

import numpy as np
import pandas as pd

from landscapes import Landscape
from metapop.model import BoundModel, Model
from metapop.persistence.mean_field import MeanField


def ranked(model: Model, land: Landscape, states: list[str], occupancy: np.ndarray) -> pd.DataFrame:
    """A row a patch: rank, importance, occupancy_loss, and the forecast's `occupancy` as given.

    `states` are those in which the species is there.
    The mean field also fills clusters that the species cannot reach, or soon loses by chance. So
    `importance` is its `occupancy_loss`, cut in the proportion by which the forecast falls short
    of its occupancy. A species that it cannot hold at all loses only the patch itself.
    """
    equilibrium = MeanField.of(BoundModel(model, land)).equilibrium()
    loss = np.sum([equilibrium.occupancy_loss(one) for one in states], axis=0)
    held = equilibrium.occupancy[[model.species.index(one) for one in states]].sum(axis=0)
    importance = loss * np.minimum(1, occupancy / (held + 1e-12))
    # Where the species only lingers, the mean field has nothing to say.
    importance = np.where(held < 0.01 * occupancy, np.maximum(importance, occupancy), importance)
    return pd.DataFrame(
        {
            "rank": pd.Series(importance).rank(method="min", ascending=False).astype(int),
            "importance": importance,
            "occupancy_loss": loss,
            "forecast_occupancy": occupancy,
        }
    )
