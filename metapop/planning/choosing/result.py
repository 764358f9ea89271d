"""The result of `choose_patches`."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from landscapes import Landscape
from metapop.planning.choosing import findings
from metapop.planning.choosing.decision import CHOSEN, NOTHING, Decision
from metapop.planning.choosing.problem import AIMS, Problem
from metapop.scenarios.design import Design
from metapop.scenarios.outcomes import BOUNDS
from metapop.support.errors import check_keys
from metapop.support.results import Result

_ADVANTAGES = ("advantage", "advantage_low", "advantage_high")


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Result):
    """The patches that were chosen, and what fresh replicates say of them.

    With several budgets, `curve` and `estimates` cover all. The rest is of the largest, and `at`
    gives the plan for another.
    """

    problem: Problem
    design: Design
    decisions: list[Decision]
    versions: dict[str, str]

    @property
    def landscape(self) -> Landscape:
        """The map, with any new patches that were candidates."""
        return self.problem.land

    @property
    def ids(self) -> np.ndarray:
        """Those of the chosen patches, in the map's order."""
        return self.landscape.ids[self._choice]

    @property
    def budget(self) -> float:
        """The largest that was given."""
        return self.decisions[-1].budget

    @property
    def cost(self) -> float:
        """That of the chosen patches, with those that were locked in."""
        return self.problem.cost(self._choice)

    @property
    def seed(self) -> int:
        """The one that was given or drawn."""
        return self.design.options["seed"]

    @property
    def events(self) -> list[dict[str, Any]]:
        """What carries the plan out in `simulate` or `compare_alternatives`."""
        return self.problem.events(self._choice)

    def at(self, budget: float) -> "Plan":
        """The plan for one of the budgets."""
        check_keys("budget", [budget], [one.budget for one in self.decisions])
        return replace(self, decisions=[one for one in self.decisions if one.budget == budget])

    @property
    def patches(self) -> pd.DataFrame:
        """A row a patch: id, area, cost, candidate, chosen and frequency.

        `frequency` is the share of the near-best plans that hold the patch, from 0 to 1. They are
        those simulated that reached 95% of the chosen plan's gain over choosing nothing.
        """
        return pd.DataFrame(
            {
                "id": self.landscape.ids,
                "area": self.landscape.areas,
                "cost": self.problem.costs,
                "candidate": self.problem.candidates,
                "chosen": self._choice,
                "frequency": self.decisions[-1].near_best.mean(axis=0),
            }
        )

    def by_patch(self) -> pd.DataFrame:
        """`patches` for a GIS, with a column `chosen_at_<budget>` for each smaller budget."""
        smaller = {
            f"chosen_at_{one.budget:.12g}": one.choices[CHOSEN] for one in self.decisions[:-1]
        }
        return self.patches.rename(columns={"area": "area_m2"}).assign(**smaller)

    @property
    def estimates(self) -> pd.DataFrame:
        """A row a budget, plan and measure, with 95% intervals.

        The plans are "chosen", "largest first", "best connected", "random" and "nothing", each with
        its `count` of patches and its `cost`. The measures are "patches" and "survival".
        `advantage` is the chosen plan minus this one, paired by replicate.
        """
        rows = [
            (
                *(one.budget, name, int(choice.sum()), self.problem.cost(choice), measure),
                *one.value(name, measure),
                *one.advantage(name, measure),
            )
            for one in self.decisions
            for name, choice in one.choices.items()
            for measure in AIMS
        ]
        labels = ["budget", "plan", "count", "cost", "measure"]
        return pd.DataFrame(rows, columns=[*labels, *BOUNDS, *_ADVANTAGES])

    @property
    def curve(self) -> pd.DataFrame:
        """A row a budget: its plan's cost, the aim's value, and the `gain` over choosing none."""
        aim = self.problem.aim
        rows = [
            (
                *(one.budget, self.problem.cost(one.choices[CHOSEN])),
                *one.value(CHOSEN, aim),
                *one.advantage(NOTHING, aim),
            )
            for one in self.decisions
        ]
        return pd.DataFrame(
            rows, columns=["budget", "cost", *BOUNDS, "gain", "gain_low", "gain_high"]
        )

    def summary(self) -> dict[str, float]:
        """budget, cost and count; `patches`, `survival` and `gain` with `_low` and `_high`; and
        the same measures of the other plans, such as `largest_first_patches`.
        """
        last = self.decisions[-1]
        found = {"gain": last.advantage(NOTHING, self.problem.aim)} | {
            f"{name} {measure}".removeprefix(f"{CHOSEN} "): last.value(name, measure)
            for name in last.choices
            for measure in AIMS
        }
        return {"budget": self.budget, "cost": self.cost, "count": len(self.ids)} | {
            name.replace(" ", "_") + end: float(value)
            for name, values in found.items()
            for end, value in zip(("", "_low", "_high"), values, strict=True)
        }

    @property
    def heading(self) -> str:
        land = self.design.landscape
        return f"{land.name}: {len(land):,} patches, {self.design.length}, seed {self.seed}"

    @property
    def findings(self) -> list[str]:
        """The plan, its outcome and how it compares, in plain words."""
        return findings.findings(self.problem, self.decisions[-1], self.design)

    def __repr__(self) -> str:
        lines = [self.heading, *self.findings]
        if len(self.decisions) > 1:
            lines += ["", self.curve.to_string(index=False, float_format="{:,.6g}".format)]
        return "\n".join(lines)

    @property
    def _choice(self) -> np.ndarray:
        return self.decisions[-1].choices[CHOSEN]
