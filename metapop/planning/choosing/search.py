"""Choices worth simulating: simple rules, the surrogate's local optima, or all there are."""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from metapop.planning.choosing.problem import Problem
from metapop.planning.choosing.surrogate import Outlook, Surrogate

# The search begins no further start after so many multiplications. They are counted in place of
# time, so that a seed gives the same plan on any machine.
_WORK = 1.6e10
# All choices are listed if there are so few free patches and so few affordable choices. At least
# `_FEWEST_PROMISING` of them are then simulated.
_MOST_TO_LIST, _MOST_LISTED, _FEWEST_PROMISING = 14, 2500, 40
# The regions to start from, the runners-up to merge with the best choice, and the swaps of a start.
_REGIONS, _PARTNERS, _MOST_SWAPS = 12, 5, 40
# Shares of a choice's cost: what one cut keeps, and the first and the smallest swap. A choice that
# is grown from nothing takes `_BATCHES` purchases.
_KEPT, _FIRST_SWAP, _LEAST_SWAP, _BATCHES = 0.75, 0.3, 0.01, 8
# What is left of a budget is not spent on a patch with under this share of the best one's worth.
_NEGLIGIBLE = 1e-5
_PLAIN = Outlook()
_HARSH = [Outlook(vigour) for vigour in (0.85, 0.7, 0.55, 0.4)]
_SHORT = [Outlook(vigour, horizon) for horizon in (0.12, 0.3, 1) for vigour in (1, 0.7)]


def distinct(choices: Iterable[np.ndarray]) -> list[np.ndarray]:
    return list({choice.tobytes(): choice for choice in choices}.values())


def simple_rules(
    surrogate: Surrogate, budget: float, random: np.random.Generator
) -> dict[str, np.ndarray]:
    """Each takes the patches in its order, and passes over those that it cannot afford."""
    problem = surrogate.problem
    merits = {
        "largest first": problem.land.areas,
        "best connected": surrogate.connectivity(np.ones(len(problem.land))),
        "random": random.random(len(problem.land)),
    }
    return {
        name: problem.filled(problem.locked, np.argsort(-merit, kind="stable"), budget)
        for name, merit in merits.items()
    }


def all_choices(problem: Problem, budget: float) -> list[np.ndarray] | None:
    """Every choice within the budget, or None if they are many.

    One more patch or release never harms a lone species, so then choices with room for another are
    left out. A change may do harm.
    """
    free = np.flatnonzero(problem.free)
    if len(free) > _MOST_TO_LIST:
        return None
    choices, lone = [], len(problem.model.states) == 2 and problem.action != "improve"
    for bits in np.arange(2 ** len(free))[:, None] >> np.arange(len(free)) & 1:
        choice = problem.locked.copy()
        choice[free] = bits
        if problem.affords(choice, budget) and not (
            lone and (problem.filled(choice, free, budget) != choice).any()
        ):
            choices.append(choice)
    return choices if len(choices) <= _MOST_LISTED else None


class Search:
    """Local search by each patch's worth for its cost, from many starts.

    A metapopulation pays only above a threshold, so each good cluster is a local optimum.
    """

    def __init__(self, surrogate: Surrogate, budget: float) -> None:
        self._surrogate, self._problem, self._budget = surrogate, surrogate.problem, budget
        self._known: dict[tuple[bytes, Outlook], tuple[float, np.ndarray]] = {}
        self._begun = surrogate.work

    def optima(self, starts: list[np.ndarray]) -> list[np.ndarray]:
        """The choices at which the search ends, from its own starts and from these."""
        problem = self._problem
        if problem.action == "release":
            grown = [self._grown(outlook) for outlook in self._within(0.7, _SHORT, least=2)]
            again = self._within(1, zip(grown, _SHORT, strict=False))
            return distinct([*grown, *(self._improved(*start) for start in again)])
        everything = problem.locked | problem.free
        found = [self._improved(everything)]
        found += map(self._improved, self._within(0.6, [*starts, *self._regions(everything)]))
        found += [self._improved(self._grown(_PLAIN)) for _ in self._within(0.65, [1])]
        for partner in self._within(0.8, self._ranked(found)[1 : 1 + _PARTNERS]):
            found.append(self._improved(self._ranked(found)[0] | partner))
        for outlook in _HARSH:
            best = self._ranked(found)[:_PARTNERS]
            both = distinct([self._ranked(best, outlook)[0], best[0]])
            found += [self._improved(start, outlook) for start in self._within(1, both, least=1)]
            if self._spent > 1.2:
                break
        found += [self._improved(everything, harsh) for harsh in self._within(1, _HARSH[1::2])]
        return distinct(found)

    def promising(self, choices: list[np.ndarray], count: int) -> list[np.ndarray] | None:
        """The best `count`, taken in turn from two outlooks. None if ranking them takes long."""
        count = max(count, _FEWEST_PROMISING)
        if len(choices) <= count:
            return choices
        outlooks = [_SHORT[0], _SHORT[-1]] if self._is_release else [_PLAIN, _HARSH[2]]
        self._value(choices[0], _PLAIN)
        if len(choices) * self._spent > 1:
            return None
        orders = [self._ranked(choices, outlook) for outlook in outlooks]
        return distinct(chain.from_iterable(zip(*orders, strict=True)))[:count]

    def neighbours(self, choice: np.ndarray, count: int) -> list[np.ndarray]:
        """The most promising choices that put one patch in, or take one out, and make up for it."""
        problem, outlook = self._problem, _SHORT[0] if self._is_release else _PLAIN
        order, found = self._order(choice, outlook), []
        inside, outside = order[choice[order]], order[~choice[order]]
        worth = self._value(choice, outlook)[1]
        largest = outside[np.argsort(-worth[outside], kind="stable")]
        for patch in dict.fromkeys(np.column_stack([outside, largest])[:count].ravel()):
            base = problem.locked.copy()
            base[patch] = True
            if problem.affords(base, self._budget):
                for left_out in inside[::-1][:count]:
                    ranked = np.concatenate([inside[inside != left_out], outside])
                    found.append(problem.filled(base, ranked, self._budget))
        return sorted(distinct(found), key=lambda other: -worth[other].sum())[:count]

    @property
    def _is_release(self) -> bool:
        return self._problem.action == "release"

    @property
    def _spent(self) -> float:
        return (self._surrogate.work - self._begun) / _WORK

    def _within(self, share: float, items: Iterable, *, least: int = 0) -> Iterator:
        """The items until this share of the work is spent, but at least the first `least`."""
        for index, item in enumerate(items):
            if index >= least and self._spent > share:
                return
            yield item

    def _value(self, choice: np.ndarray, outlook: Outlook) -> tuple[float, np.ndarray]:
        key = (choice.tobytes(), outlook)
        if key not in self._known:
            self._known[key] = self._surrogate(choice, outlook)
        return self._known[key]

    def _ranked(self, choices: list[np.ndarray], outlook: Outlook = _PLAIN) -> list[np.ndarray]:
        return sorted(distinct(choices), key=lambda choice: -self._value(choice, outlook)[0])

    def _order(self, choice: np.ndarray, outlook: Outlook) -> np.ndarray:
        """The free patches that are of use, from the most worth for the cost down."""
        worth, costs, free = (
            self._value(choice, outlook)[1],
            self._problem.costs,
            self._problem.free,
        )
        # In the mean field one release fills a cluster, so a second seems worthless. In a run the
        # first may fail, so no release is ruled out.
        least = 0 if self._is_release else _NEGLIGIBLE * worth.max(initial=0, where=free)
        useful = np.flatnonzero(free & (worth >= least))
        merit = worth[useful] / np.maximum(costs[useful], 1e-12 * (self._budget or 1))
        return useful[np.argsort(-merit, kind="stable")]

    def _cut(self, choice: np.ndarray, outlook: Outlook, share: float, least: float) -> np.ndarray:
        """The best of a choice, for this share of what its free patches cost, or for `least`."""
        problem, order = self._problem, self._order(choice, outlook)
        limit = problem.cost(choice) - (1 - share) * problem.cost(choice & problem.free)
        return problem.filled(problem.locked, order[choice[order]], max(limit, least))

    def _grown(self, outlook: Outlook) -> np.ndarray:
        problem = self._problem
        choice = problem.locked
        for limit in np.linspace(problem.cost(choice), self._budget, _BATCHES + 1)[1:]:
            order = self._order(choice, outlook)
            order = order[~choice[order]]
            order = order[problem.costs[order] <= self._budget - problem.cost(choice)]
            # The next in order may overrun the batch, or it would all go to cheap, poor patches.
            due = np.cumsum(problem.costs[order]) - problem.costs[order] < limit - problem.cost(
                choice
            )
            choice = problem.filled(choice, order[due], self._budget)
        return problem.filled(choice, self._order(choice, outlook), self._budget)

    def _improved(self, choice: np.ndarray, outlook: Outlook = _PLAIN) -> np.ndarray:
        """Drop the worst patches by turns until the budget is met, then swap while that gains."""
        problem, share = self._problem, _FIRST_SWAP
        while not problem.affords(choice, self._budget):
            choice = self._cut(choice, outlook, _KEPT, self._budget)
        for _ in range(_MOST_SWAPS):
            core = self._cut(choice, outlook, 1 - share, 0)
            other = problem.filled(core, self._order(choice, outlook), self._budget)
            before, after = self._value(choice, outlook)[0], self._value(other, outlook)[0]
            choice = other if after > before else choice
            share = share if after > before * 1.0002 else share / 3
            if share < _LEAST_SWAP or self._spent > 1.5:
                break
        return choice

    def _regions(self, everything: np.ndarray) -> Iterator[np.ndarray]:
        """The patches round each of the best places, for three times the budget."""
        problem = self._problem
        if problem.affords(everything, 1.5 * self._budget):
            return
        good = problem.filled(problem.locked, self._order(everything, _PLAIN), 3 * self._budget)
        promise = self._surrogate.connectivity(good * self._value(everything, _PLAIN)[1])
        covered = ~problem.free
        for _ in range(_REGIONS):
            if covered.all():
                return
            nearest = self._outwards(int(np.argmax(np.where(covered, -np.inf, promise))))
            spent = np.cumsum(np.where(problem.free, problem.costs, 0)[nearest])
            left = self._budget - problem.cost(problem.locked)
            covered[nearest[: 1 + np.searchsorted(spent, left / 2)]] = True
            region = problem.locked.copy()
            region[nearest[: 1 + np.searchsorted(spent, 3 * left)]] = True
            yield region & everything

    def _outwards(self, centre: int) -> np.ndarray:
        """All patches, from the nearest to this one on."""
        land = self._problem.land
        if land.xy is not None:
            return np.argsort(np.hypot(*(land.xy - land.xy[centre]).T), kind="stable")
        reached = (np.arange(len(land)) == centre).astype(float)
        for _ in range(8):
            arriving = self._surrogate.connectivity(reached)
            reached = reached + arriving / (arriving.sum() or 1)
        return np.argsort(-reached, kind="stable")
