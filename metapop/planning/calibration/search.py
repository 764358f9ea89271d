"""The dials at which simulation meets the targets: Broyden's method, then averaging."""

from collections.abc import Callable

import numpy as np

from landscapes import Landscape
from landscapes.io.notes import percent
from metapop.planning.calibration.balance import Balance
from metapop.planning.calibration.long_run import LongRun, Trials
from metapop.planning.calibration.targets import Dials, Targets
from metapop.support.errors import MetapopError

_MOST_STEPS, _AVERAGED, _LONGEST_MOVE = 25, 4, 0.8
# The gaps from the targets at which the search stops, and at which its result is refused. They are
# on the scale of `Targets.vector`, where 0.04 is at most one percentage point of occupancy.
_NEAR, _TOO_FAR = 0.04, 0.2


def search(
    dials: Dials, trials: Trials, report: Callable[[int, int], None]
) -> tuple[np.ndarray, LongRun, Balance]:
    """The dials' logarithms, fresh runs of that model, and the mean field that led there."""
    targets = trials.targets
    balance = Balance(dials, trials.land, targets, trials.among)
    if np.abs(balance.reached.vector - targets.vector).max() > _NEAR / 2:
        raise _out_of_reach(dials, trials, balance.reached)
    point, slopes = balance.point, balance.slopes()

    def moved(point: np.ndarray, gap: np.ndarray) -> np.ndarray:
        move = slopes @ gap
        move /= max(1, np.abs(move).max() / _LONGEST_MOVE)
        return (point - move).clip(dials.least, dials.most)

    before, tried = None, []
    for attempt in range(_MOST_STEPS):
        report(attempt, attempt + _AVERAGED + 2)
        found = trials.measure(dials.set(point), attempt)
        gap = found.vector - targets.vector
        tried.append((np.abs(gap).max(), attempt, found.vector))
        if (np.abs(gap) < _NEAR + np.minimum(2 * found.error, _NEAR)).all():
            break
        if before is not None:
            slopes = _learnt(slopes, point - before[0], gap - before[1], found.error)
        before, point = (point, gap), moved(point, gap)

    # With moves of 1, 1/2, 1/3, … the last point is the mean of all that the runs suggest.
    total = attempt + _AVERAGED + 2
    for count in range(1, _AVERAGED + 1):
        report(attempt + count, total)
        if count > 1:
            gap = trials.measure(dials.set(point), attempt + count).vector - targets.vector
        point = moved(point, gap / count)
    found = trials.measure(dials.set(point), total, times=2)
    report(total, total)
    if (np.abs(found.vector - targets.vector) > _TOO_FAR + np.minimum(found.error, _TOO_FAR)).any():
        raise _out_of_reach(dials, trials, targets.at(min(tried)[2]), found)
    return point, found, balance


def _learnt(
    slopes: np.ndarray, move: np.ndarray, change: np.ndarray, error: np.ndarray
) -> np.ndarray:
    """Broyden's update of the inverse Jacobian, skipped where noise could reverse its sign."""
    expected = slopes @ change
    if not move.any():
        return slopes
    response = move @ expected / (move @ move)
    if np.abs(change).max() < 2 * error.max():
        return slopes
    if response < 0.5:  # little changed, as where every run dies, so take longer moves
        expected = expected + (0.5 - response) * move
    return slopes + np.outer(move - expected, move @ slopes) / (move @ expected)


def easier(land: Landscape) -> str:
    """The end of a list of what would let a map hold a species."""
    return (
        f"a lower loss or {'colonists from outside=...' if land.weighted else 'a wider dispersal'}"
    )


def _out_of_reach(
    dials: Dials, trials: Trials, nearest: Targets, found: LongRun | None = None
) -> MetapopError:
    targets, land = trials.targets, trials.land
    widest = max((spread.kernel for spread in dials.model.spreads), key=lambda kernel: kernel.reach)
    alone = float(np.mean(land.kernel_sum(widest, np.ones(len(land))) == 0))
    if found is not None and (dying := float(np.mean(found.lifetimes < np.inf))) > 0.5:
        cause = (
            f"A species died out in {percent(dying, 3)} of the last runs. Give a higher occupancy, "
            f"{easier(land)}."
        )
    elif sum(nearest.shares.values()) < sum(targets.shares.values()):
        cause = "A patch that loses its population stays empty for a year"
        cut_off = "no link that leads to them" if land.weighted else "no other in reach"
        cause += f", and {percent(alone, 3)} of the patches have {cut_off}" * (alone > 0)
        cause += f". Give a lower occupancy, {easier(land)}."
    elif dials.model.parameters.get("outside"):
        cause = "Colonists from outside alone give more. Lower outside=..., or raise the loss."
    else:
        cause = "Give other targets, or a model with other kernels or area exponents."
    return MetapopError(
        f"This map cannot hold {targets}: no values of {dials} were found that do. The nearest "
        f"was {nearest}. {cause}"
    )
