"""The whole analysis, from snapshots to measures."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from landscapes import Landscape
from landscapes.distances import Centres
from landscapes.regular import Tiling
from metapop.patterns.domains import CENTRES, SECTORS, DomainFinder
from metapop.patterns.findings import inflation
from metapop.patterns.in_space import PatternsInSpace, StringMeasures
from metapop.patterns.measures import Measures
from metapop.patterns.raster import make_raster
from metapop.patterns.record import Record, make_record
from metapop.patterns.result import Patterns
from metapop.patterns.swings import lasting_share, sampled_ratio, shuffled_states
from metapop.patterns.tracking import follow
from metapop.support.errors import (
    MetapopError,
    at_most,
    check_keys,
    number,
    spell_checked,
    unknown,
    warn,
    whole_number,
)
from metapop.support.estimates import Estimate
from metapop.support.progress import Progress, reporter

_NEIGHBOURS_A_WIDTH = 8
_RADIUS_IN_WIDTHS = 5 / 8
_BACKGROUND_VORTICES = 5_000
_BACKGROUND_FRAMES = (5, 200)
_OTHER_WIDTHS = (1 / 4, 1 / 2, 2)  # that the findings try, as multiples of the default
_OTHER_FRAMES = 30  # the shuffled snapshots at each of them


@spell_checked
def analyze_patterns(
    run: Any,
    *,
    landscape: Any = None,
    cycle: Sequence[str] | Sequence[int] | None = None,
    width: float | None = None,
    centre: str = "landscape",
    sectors: str | None = None,
    radius: float | None = None,
    burn_in: int | None = None,
    background_frames: int | None = None,
    seed: int | None = None,
    progress: Progress = None,
) -> Patterns:
    """Find the domains, vortices and walls of each snapshot, follow them, and measure them.

    On a cubic lattice the vortices are strings, which are traced and measured but not followed.

    Args:
        run: a run, or an array (snapshots, patches) of codes from any model: 0, 1 and 2, unless
            `cycle` says otherwise.
        landscape: for an array, its landscape or the patches' (x, y).
        cycle: three or more states that get domains, in the order in which they succeed each
            other; the others count for nothing. A model of three states needs none. For an array,
            list the codes, or give a name for each code from 0 up.
        width: the standard deviation of the Gaussian smoothing along one axis, in map units. By
            default the larger of the widest kernel and 8 median nearest-neighbour distances, and
            `findings` then try a quarter, a half and twice that before they deny a pattern.
        centre: the densities about which the domains are divided. The "landscape"'s means over
            time are the paper's, and let a swing of the whole landscape pass for pattern. Each
            "frame"'s own means do not. Each "patch"'s own time average takes out what the
            landscape alone explains.
        sectors: the "paper"'s rule, which sets the first state apart as the empty one, or the
            "symmetric" one, which treats the states alike. That is the default if all three
            states spread, and with a `cycle` other than a model's three states in their order.
        radius: how far from a vortex the walls' tangents are taken; 5/8 of `width` by default.
        burn_in: snapshots before this step are left out; the run's own by default.
        background_frames: how many random states make the background, up to 100,000. By default
            enough for about 5,000 vortices, but from 5 to 200.
        seed: for the background and the random walks. By default the run's own, so that the
            errors of replicates are independent; 0 for an array.
        progress: True for a bar, or a function of (done, total).
    """
    if not isinstance(centre, str) or centre not in CENTRES:
        raise MetapopError(unknown("centre", centre, CENTRES))
    if sectors is not None:
        check_keys("choice of sectors", [sectors], SECTORS)
    if background_frames is not None:
        background_frames = whole_number("background_frames", background_frames, least=1)
        at_most("background_frames", background_frames, 100_000)
    record = make_record(run, landscape, burn_in, cycle)
    land, searching = record.landscape, width is None
    seed = whole_number("seed", record.seed if seed is None else seed)
    width = checked_width(land, record.widest_kernel, width)
    if radius is not None:
        land.require_planar("radius", "Leave it out: it is for the angles at a point vortex.")
    radius = number(
        "radius", _RADIUS_IN_WIDTHS * width if radius is None else radius, positive=True
    )

    averages = record.averages()
    only_three = len(record.names) == 3 and not averages[0][-1].any()
    symmetric = (
        sectors == "symmetric" if sectors else not (record.cycle.first_is_empty and only_three)
    )
    if not (symmetric or only_three):
        raise MetapopError(
            'sectors="paper" is for three states with no others among them. Leave sectors out.'
        )
    finder = _domain_finder(record, width, centre, symmetric, *averages)
    area = finder.raster.area
    if background_frames is None:
        # Smoothed white noise has 1 / (4π width²) vortices in unit area. In space, count them
        # in slices that are a width apart.
        enough = _BACKGROUND_VORTICES * 4 * math.pi * width**land.dimensions / area
        background_frames = int(np.clip(math.ceil(enough), *_BACKGROUND_FRAMES))
    done, total = itertools.count(1), background_frames + len(record.steps)

    def watch(frames: Iterable[Any]) -> Iterator[Any]:
        for frame in frames:
            yield frame
            report(next(done), total)

    ratio, swinging, lasting = None, False, lasting_share(*averages)
    with reporter(progress, "snapshots") as report:
        if centre == "frame":
            states = shuffled_states(record, record.steps, finder, background_frames, seed)
        else:
            states = _random_states(finder, background_frames, seed)
            moving = _domain_finder(record, width, "frame", symmetric, *averages)
            ratio, swinging = sampled_ratio(
                record, moving, radius, background_frames, seed, lasting
            )
        random = watch(follow(states, finder, radius))
        planar = land.dimensions == 2
        measures, patterns = (Measures, Patterns) if planar else (StringMeasures, PatternsInSpace)
        background = measures(random, range(background_frames), record.names, width, area, seed)
        others = partial(_other_ratios, record, width, symmetric, averages, seed)
        result = patterns(
            record, finder, background, radius, watch, ratio, lasting, others if searching else None
        )
    if swinging and (problem := inflation(result.summary(), centre)):
        warn(problem)
    return result


def _other_ratios(
    record: Record,
    usual: float,
    symmetric: bool,
    averages: tuple[np.ndarray, np.ndarray],
    seed: int,
) -> dict[float, Estimate]:
    """The ratio about each snapshot's own densities, at those other widths that can be used."""
    finders, lasting = {}, lasting_share(*averages)
    for width in (usual * factor for factor in _OTHER_WIDTHS):
        with suppress(MetapopError):  # too wide for the landscape, or too fine for the memory
            checked_width(record.landscape, 0, width)
            finders[width] = _domain_finder(record, width, "frame", symmetric, *averages)
    tries = len(finders) + 1
    return {
        width: sampled_ratio(record, finder, width, _OTHER_FRAMES, seed, lasting, tries)[0]
        for width, finder in finders.items()
    }


def checked_width(land: Landscape, widest_kernel: float, width: float | None) -> float:
    """The smoothing width that is given, or else the default one."""
    if isinstance(land, Tiling) and land.sites is None:
        spacing, extent = land.spacing, max(land.extent)
    else:
        # Smoothing works between centres, whatever distances the dispersal uses.
        xy = np.asarray(land.xy)
        spacing = float(np.median(Centres(xy, land.period).nearest()))
        extent = float(np.max(land.period or np.ptp(xy, axis=0)))
    if extent == 0:
        raise MetapopError("All patches lie at one spot, so there is no pattern to analyse.")
    given = width is not None
    if width is None:
        width = max(widest_kernel, _NEIGHBOURS_A_WIDTH * spacing)
        if width == 0:
            raise MetapopError("Most patches share their spot with another. Give a width.")
    width = number("width", width, positive=True)
    if width > extent / 2:
        raise MetapopError(
            f"The {'' if given else 'default '}smoothing width, {width:g}, is more than half the "
            f"landscape's length of {extent:g}, and would leave no pattern. "
            "Give a smaller width, or use a larger landscape."
        )
    if width < spacing:
        warn(
            f"The smoothing width, {width:g}, is less than the typical distance between "
            f"neighbouring patches, {spacing:g}. Is it in the unit of the coordinates?"
        )
    return width


def _domain_finder(
    record: Record,
    width: float,
    centre: str,
    symmetric: bool,
    averages: np.ndarray,
    present: np.ndarray,
) -> DomainFinder:
    used = present
    if centre == "patch":
        # A patch that never changes never departs from its own average, so it says nothing.
        used = present & ((averages > 0) & (averages < 1)).any(axis=0)
        if not used.any():
            raise MetapopError(
                'centre="patch" needs snapshots that differ. Keep more, or use centre="landscape".'
            )
    raster = make_raster(record.landscape, width, used)
    if raster.area == 0:
        raise MetapopError(f"At width {width:g} no patches are joined. Give a larger width.")
    means, present = averages[:, raster.order], present[raster.order]
    if centre != "patch":
        means = means[:, present].mean(axis=1, keepdims=True)
    return DomainFinder(
        raster, width, means, present, symmetric=symmetric, moving=centre == "frame"
    )


def _random_states(finder: DomainFinder, frames: int, seed: int) -> Iterator[np.ndarray]:
    random = np.random.default_rng([seed, 2])
    # For each code from 1 up, the chance of it or a higher one.
    tails = np.cumsum(finder.means[:0:-1].astype(np.float32), axis=0)
    for _ in range(frames):
        chance = random.random(len(finder.present), np.float32)
        yield (chance < tails).sum(axis=0, dtype=np.uint8)
