"""The choice for one budget, and what fresh replicates say of it."""

from dataclasses import dataclass, replace

import numpy as np

from metapop.planning.choosing.race import Race, Runs, Simulator
from metapop.planning.choosing.search import Search, all_choices, distinct, simple_rules
from metapop.planning.choosing.surrogate import Surrogate
from metapop.tasks import statistics

CHOSEN, NOTHING = "chosen", "nothing"
# The winner also races against choices that differ from it by one swap. That is done only if it
# has few patches and runs are cheap, since otherwise chance hides what one patch does.
_FEW_PATCHES, _POLISHES, _FEWEST_NEIGHBOURS, _MOST_NEIGHBOURS = 40, 3, 15, 100


@dataclass(frozen=True, eq=False)
class Decision:
    """`choices` and their fresh `runs` go by name: `CHOSEN`, the simple rules and `NOTHING`.

    Attributes:
        near_best: the choices that did nearly as well, as (choices, patches).
        tried: how many were simulated.
        ranges: by measure, the range of the chosen plan's value over the draws, if there are any.
    """

    budget: float
    choices: dict[str, np.ndarray]
    runs: dict[str, Runs]
    near_best: np.ndarray
    tried: int
    ranges: dict[str, np.ndarray]

    @property
    def rules(self) -> list[str]:
        return [name for name in self.choices if name not in (CHOSEN, NOTHING)]

    def is_chosen(self, name: str) -> bool:
        return np.array_equal(self.choices[name], self.choices[CHOSEN])

    def value(self, name: str, measure: str) -> np.ndarray:
        """The estimate, and the ends of its 95% interval."""
        values = getattr(self.runs[name], measure)
        if measure == "survival":
            return statistics.proportion(values)
        return statistics.mean(values, (0, np.inf))

    def advantage(self, name: str, measure: str) -> np.ndarray:
        """That of the chosen patches over another choice, from paired replicates."""
        ours, theirs = (getattr(self.runs[plan], measure) for plan in (CHOSEN, name))
        if self.is_chosen(name):
            return np.zeros(3)
        if measure == "survival":
            return statistics.paired_proportions(ours > 0, theirs > 0)
        return statistics.mean(ours - theirs)


def decide(
    budget: float,
    surrogate: Surrogate,
    racing: Simulator,
    fresh: Simulator,
    earlier: list[np.ndarray],
) -> Decision:
    """`earlier` holds the choice for a smaller budget, if there is one."""
    problem, search, race = surrogate.problem, Search(surrogate, budget), Race(racing)
    rules = simple_rules(surrogate, budget, np.random.default_rng(fresh.seed))
    listed = all_choices(problem, budget)
    listed = listed and search.promising(listed, race.room)
    finalists = listed or search.optima([rules["best connected"], *earlier])
    winner = race.winner(distinct([*rules.values(), *finalists, *earlier]))
    for _ in range(0 if listed or race.room < _FEWEST_NEIGHBOURS else _POLISHES):
        if (winner & problem.free).sum() > _FEW_PATCHES:
            break
        others = search.neighbours(winner, min(race.room, _MOST_NEIGHBOURS))
        before, winner = winner, race.winner([winner, *others])
        if np.array_equal(before, winner):
            break

    def tested(choice: np.ndarray, simulator: Simulator) -> Decision:
        choices = {CHOSEN: choice, **rules, NOTHING: np.zeros_like(choice)}
        unlike = distinct(choices.values())
        runs = simulator(unlike, 0, simulator.design.options["replicates"])
        by_choice = dict(zip(map(np.ndarray.tobytes, unlike), runs, strict=True))
        named = {name: by_choice[mask.tobytes()] for name, mask in choices.items()}
        return Decision(budget, choices, named, race.near_best(choice), len(race), {})

    decision = tested(winner, fresh)
    if better := [name for name in rules if decision.advantage(name, problem.aim)[2] < 0]:
        # These replicates have now helped to choose, so they cannot also give the value.
        best = max(better, key=lambda name: decision.value(name, problem.aim)[0])
        fresh = replace(fresh, seed=fresh.seed + 1)
        decision = tested(rules[best], fresh)
    return replace(decision, ranges=fresh.ranges(decision.choices[CHOSEN]))
