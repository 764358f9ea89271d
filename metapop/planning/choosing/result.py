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
        """The map, with any new patches of the scenario or among the candidates."""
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
        """What carries the plan out in `simulate` or `compare_alternatives`.

        The scenario's events are not among them, and must come first.
        """
        return self.problem.events(self._choice)

    def at(self, budget: float) -> "Plan":
        """The plan for one of the budgets."""
        by_budget = {decision.budget: decision for decision in self.decisions}
        check_keys("budget", [budget], list(by_budget))
        return replace(self, decisions=[by_budget[budget]])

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
            f"chosen_at_{decision.budget:.12g}": decision.choices[CHOSEN]
            for decision in self.decisions[:-1]
        }
        return self.patches.rename(columns={"area": "area_m2"}).assign(**smaller)

    @property
    def estimates(self) -> pd.DataFrame:
        """A row a budget, plan and measure, with 95% intervals.

        The plans are "chosen", "largest first", "best connected", "random" and "nothing", each with
        its `count` of patches and its `cost`. The measures are "patches" and "survival".
        `advantage` is the chosen plan minus this one, paired by replicate.

        `low` and `high` show the simulation's error alone. From a posterior, the chosen
        plan also has `range_low` and `range_high`, which hold its expected value under 95% of the
        draws, and so show the doubt about the parameters.
        """
        ranged = len(self._range_columns)
        rows = [
            (
                *(decision.budget, name, int(choice.sum()), self.problem.cost(choice), measure),
                *decision.value(name, measure),
                *decision.advantage(name, measure),
                *(decision.ranges[measure] if name == CHOSEN and ranged else [np.nan] * ranged),
            )
            for decision in self.decisions
            for name, choice in decision.choices.items()
            for measure in AIMS
        ]
        labels = ["budget", "plan", "count", "cost", "measure"]
        return pd.DataFrame(rows, columns=[*labels, *BOUNDS, *_ADVANTAGES, *self._range_columns])

    @property
    def curve(self) -> pd.DataFrame:
        """A row a budget: its plan's cost, the aim's value, and the `gain` over choosing none.

        From a posterior it also has the value's `range_low` and `range_high`.
        """
        aim = self.problem.aim
        rows = [
            (
                *(decision.budget, self.problem.cost(decision.choices[CHOSEN])),
                *decision.value(CHOSEN, aim),
                *decision.advantage(NOTHING, aim),
                *decision.ranges.get(aim, ()),
            )
            for decision in self.decisions
        ]
        gains = ["gain", "gain_low", "gain_high"]
        return pd.DataFrame(rows, columns=["budget", "cost", *BOUNDS, *gains, *self._range_columns])

    def summary(self) -> dict[str, float]:
        """budget, cost and count; `patches`, `survival` and `gain` with `_low` and `_high`; and
        the same measures of the other plans, such as `largest_first_patches`.

        From a posterior, `patches` and `survival` also have `_range_low` and
        `_range_high`, as in `estimates`.
        """
        last = self.decisions[-1]
        found = {"gain": last.advantage(NOTHING, self.problem.aim)} | {
            f"{name} {measure}".removeprefix(f"{CHOSEN} "): last.value(name, measure)
            for name in last.choices
            for measure in AIMS
        }
        numbers = {"budget": self.budget, "cost": self.cost, "count": len(self.ids)}
        for measure, (low, high) in last.ranges.items():
            numbers |= {f"{measure}_range_low": float(low), f"{measure}_range_high": float(high)}
        return numbers | {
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
    def _range_columns(self) -> list[str]:
        return ["range_low", "range_high"] if self.decisions[-1].ranges else []

    @property
    def _choice(self) -> np.ndarray:
        return self.decisions[-1].choices[CHOSEN]
