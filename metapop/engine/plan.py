"""Split each spread's neighbours into near and far, and keep the result for the next run.

Every split gives the same law, and only the speed differs. It does decide which random numbers
are used, so it depends on the model and the landscape alone, never on the state or the clock.
"""

import math
import threading
import weakref
from typing import Any

import numpy as np

from landscapes import Landscape
from landscapes.regular import Tiling
from metapop.engine.lattice_plan import for_lattice
from metapop.engine.layout import Need, Prepared
from metapop.engine.map_plan import for_map
from metapop.model import BoundModel

# Rows this short leave most of a vector empty, so a lattice of fewer sites goes as a map.
FEWEST_SITES = 800
_CACHED_PLANS, _CACHED_ENTRIES = 8, 8_000_000
_PLANS: weakref.WeakKeyDictionary[Landscape, dict[Any, Prepared]] = weakref.WeakKeyDictionary()
_LOCK = threading.Lock()


def planning_rate(rate: float) -> float:
    """The rate rounded up, so that similar rates share a plan."""
    return 2 ** (math.ceil(3 * math.log2(min(rate, 1e100))) / 3) if rate > 0 else 0.0


def prepare(
    needs: tuple[Need | None, ...], bound: BoundModel, largest: np.ndarray | None = None
) -> Prepared:
    """The plan for these rules and for the areas times `largest`. None stands for a decay."""
    land = bound.land if bound.links is None else bound.links
    as_lattice = isinstance(land, Tiling) and len(land) >= FEWEST_SITES
    key = needs, bound.model.quality, as_lattice, None if largest is None else largest.tobytes()
    with _LOCK:
        kept = _PLANS.setdefault(land, {})
        prepared = kept.get(key)
        # Room is made first, and the newest plan stays however large, as the next run needs it.
        while prepared is None and (
            len(kept) >= _CACHED_PLANS or sum(map(_entries, kept.values())) > _CACHED_ENTRIES
        ):
            del kept[next(iter(kept))]
    if prepared is None:
        areas = bound.intact_areas if largest is None else bound.intact_areas * largest
        if as_lattice:
            assert isinstance(land, Tiling)
            prepared = for_lattice(needs, land, areas)
        else:
            prepared = for_map(needs, land, areas)
        with _LOCK:
            kept[key] = prepared
    return prepared


def _entries(prepared: Prepared) -> int:
    """The plan's size, counted in entries of its table of neighbours."""
    waves = 0 if prepared.waves is None else prepared.waves.spectra.size // 2
    return len(prepared.plan.entries) + waves
