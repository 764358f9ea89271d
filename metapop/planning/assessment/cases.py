"""One model's forecast and ranking."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from landscapes import Landscape
from metapop.planning.assessment.basis import Basis
from metapop.planning.assessment.ranking import ranked
from metapop.scenarios.design import BASELINE
from metapop.scenarios.result import Alternatives
from metapop.scenarios.study import compare_alternatives

_TOP = 10


@dataclass(frozen=True, eq=False)
class Case:
    """What a model says of the map.

    Attributes:
        study: the baseline, and one alternative in which some patches are lost at step 0.
        patches: by species, the table of `ranked`.
        top: the places of the patches that matter most to the first species.
    """

    study: Alternatives
    patches: dict[str, pd.DataFrame]
    top: np.ndarray

    @property
    def without(self) -> str:
        """The alternative's name."""
        return next(iter(self.study.alternatives))

    def numbers(self, species: str) -> dict[str, float]:
        """The patches occupied at the start and the end, the risk, and both without the top."""
        found: dict[str, float] = {}
        for name, prefix in ((BASELINE, ""), (self.without, "without_top_")):
            series, risk = (
                table[(table["alternative"] == name) & (table["species"] == species)]
                for table in (self.study.series, self.study.extinction)
            )
            last, risk = series.iloc[-1], risk.iloc[-1]
            own = {"patches_now": series["estimate"].iloc[0], "patches": last["estimate"]}
            own |= {f"patches_{end}": last[end] for end in ("range_low", "range_high")}
            own["extinction_probability"] = risk["estimate"]
            own |= {f"extinction_probability_{end}": risk[end] for end in ("low", "high")}
            found |= {prefix + key: float(value) for key, value in own.items()}
        return found


def case_of(basis: Basis, land: Landscape, lost: np.ndarray | None, **options: Any) -> Case:
    """`lost` are the places of the patches to take away; by default this model's own top."""
    model = basis.model
    options |= {"burn_in": 1, "keep_last": None}
    if basis.method == "calibrate":
        options["initial"] = basis.state
    held = compare_alternatives(basis.source, land, {}, **options).patches
    patches = {}
    for one in model.species:
        states = ["host", "parasitoid"] if one == "host" else [one]
        shares = held["estimate"][held["species"].isin(states)].to_numpy().reshape(-1, len(land))
        patches[one] = ranked(model, land, states, shares.sum(axis=0))
    importance = patches[model.species[0]]["importance"].to_numpy()
    size = np.clip(min(len(land) // 10, (importance > 0).sum()), 1, _TOP)
    top = np.argsort(-importance, kind="stable")[:size]
    event = {"kind": "destroy", "step": 0, "ids": land.ids[top if lost is None else lost].tolist()}
    name = f"without the top {len(top) if len(top) > 1 else 'patch'}"
    study = compare_alternatives(basis.source, land, {name: {"events": [event]}}, **options)
    return Case(study, patches, top)
