"""One model's forecast and ranking."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from landscapes import Landscape
from metapop.model.conditions import TREND
from metapop.planning.assessment.basis import Basis
from metapop.planning.assessment.ranking import ranked
from metapop.scenarios.design import BASELINE
from metapop.scenarios.result import Alternatives
from metapop.scenarios.study import compare_alternatives

_TOP = 10
TREND_GOES_ON, CLOSED = "the trend goes on", "no colonists from outside"


@dataclass(frozen=True, eq=False)
class Case:
    """What a model says of the map.

    Attributes:
        study: the baseline; an alternative in which some patches are lost at step 0; and those
            of `TREND_GOES_ON` and `CLOSED` that apply.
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
        """The patches occupied at the start and the end, and the risk, in each alternative."""
        found: dict[str, float] = {}
        prefixes = {BASELINE: "", TREND_GOES_ON: "trend_", CLOSED: "closed_"}
        for name in self.study.design.names:
            prefix = prefixes.get(name, "without_top_")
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


def case_of(basis: Basis, land: Landscape, main: Case | None, **options: Any) -> Case:
    """Beside a `main` case this is a rough one, which loses the top of that and not its own."""
    first = basis.model.species[0]
    options |= {"burn_in": 1, "keep_last": None, "noise": basis.noise}
    baseline = compare_alternatives(basis.source, land, {}, **options)
    earlier = None if main is None else main.patches[first]["importance"].to_numpy()
    patches = ranked(baseline, options["workers"], earlier)
    importance = patches[first]["importance"].to_numpy()
    size = np.clip(min(len(land) // 10, (importance > 0).sum()), 1, _TOP)
    top = np.argsort(-importance, kind="stable")[:size]
    lost = top if main is None else main.top
    name = f"without the top {len(lost) if len(lost) > 1 else 'patch'}"
    event = {"kind": "destroy", "step": 0, "ids": land.ids[lost].tolist()}
    alternatives: dict[str, Any] = {name: {"events": [event]}}
    if main is None and basis.has_trend:
        every = (term.name for term in basis.model.covariates if term.column == TREND)
        unclear = {name: {"factor": 0} for name in every if name not in basis.trends}
        alternatives[TREND_GOES_ON] = {"trend": "continue", "model": unclear}
    if main is None and basis.model.parameters.get("outside"):
        alternatives[CLOSED] = {"model": {"outside": 0}}
    return Case(compare_alternatives(basis.source, land, alternatives, **options), patches, top)
