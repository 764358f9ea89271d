"""Advance replicates that each have their own parameters, without a plan. See `direct`."""

import dataclasses
import math
import threading
import weakref
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from landscapes import Disc, Landscape
from landscapes.distances import SLACK
from landscapes.memory import require_memory
from metapop.engine import direct
from metapop.engine.direct import FIELD, FLAT, PROFILES, WAY, Blocks, Tables
from metapop.engine.direct_rule import WIDTH
from metapop.engine.layout import LANES, RESPONSE_CODES, aligned, whole_vectors
from metapop.engine.map_plan import tile_order
from metapop.engine.removals import Removals, removals_of
from metapop.engine.stepper import accelerates
from metapop.model import ABSENT, BoundModel, Model, Spread
from metapop.model.bound import powers
from metapop.model.draws import Values
from metapop.model.transitions import Transition
from metapop.support.errors import MetapopError
from metapop.support.hashing import Stream, keys_of

# The blocks of each live landscape, with the reach that they were made for.
_BLOCKS: weakref.WeakKeyDictionary[Landscape, tuple[float, Blocks]] = weakref.WeakKeyDictionary()
_LOCK = threading.Lock()
_OF_FIELD = ("width", "shape", "area_exponent", "long_range")
# The logarithm of the largest factor that is kept in single precision.
_MOST_LOG = 69
# A fat tail may reach further than this, but the square would not fit single precision.
_MOST_WIDTHS = 1e15
# On a map this small nearly all blocks are needed anyway, so its patches keep their order.
_MOST_UNORDERED = 256
_ROWS_AT_ONCE = 2048


def goes_directly(model: Model) -> bool:
    """Whether a `DirectStepper` can run a model."""
    return accelerates(model) and all(spread.kernel.kind in PROFILES for spread in model.spreads)


class DirectStepper:
    """It has the interface of `Stepper`, but is configured with each replicate's parameters.

    For each of the `removed` patches it also follows paired runs that lack it, and `removals.lost`
    counts what the others lose. That needs a habitat without events, and no long-range dispersal.
    """

    removals: Removals

    def __init__(self, seeds: ArrayLike, removed: ArrayLike = ()) -> None:
        self._keys, self._removed = keys_of(seeds, Stream.STEPS), np.array(removed, np.intp)

    def configure(self, bound: BoundModel, values: Values) -> None:
        """Areas and kernels are taken relative to their largest, to suit single precision."""
        model, count, patches = bound.model, len(self._keys), len(bound.land)
        self._bound, self._values, self._largest = bound, values, bound.intact_areas.max()
        self._ways = ways = np.zeros(len(model.transitions), WAY)
        ways["competing"] = model.competes
        self._areas = np.zeros((count, len(ways), _whole_blocks(patches)), np.float32)
        self._units = np.ones((count, 1, len(ways)))
        spreads: dict[Any, Spread] = {}  # the first of those that share a field
        for index, transition in enumerate(model.transitions):
            way = ways[index]
            way["source"], way["target"] = map(model.code, (transition.source, transition.target))
            way["field"], exponent = -1, -self._value(transition, "area_exponent")
            if isinstance(transition, Spread):
                key = (
                    transition.driver,
                    transition.kernel,
                    *(self._name(transition, r) for r in _OF_FIELD),
                )
                spreads.setdefault(key, transition)
                way["field"], way["response"] = (
                    list(spreads).index(key),
                    RESPONSE_CODES[transition.response],
                )
                if not transition.relative:  # a share has no unit
                    peak = self._kernel(transition)[0]
                    self._units[:, 0, index] = peak * self._largest**-exponent
                exponent = self._value(transition, "immigration_exponent")
            self._units[:, 0, index] *= self._largest**exponent
            self._areas[:, index, :patches] = self._powers(bound.areas, exponent)

        self._fields = np.zeros((count, len(spreads)), FIELD)
        self._sizes = np.zeros((count, len(spreads), _whole_blocks(patches)), np.float32)
        reaches = [self._kernel(spread)[1] for spread in spreads.values()]
        reach = max(float(each.max()) for each in reaches)
        self._blocks = _blocks(bound.land, reach, bound.links)
        for index, spread in enumerate(spreads.values()):
            field, share = self._fields[:, index], self._value(spread, "long_range")
            field["driver"], field["local"] = model.code(spread.driver), 1 - share
            field["profile"] = FLAT if bound.land.weighted else PROFILES[spread.kernel.kind]
            field["width"], field["shape"] = (
                self._value(spread, "width"),
                self._value(spread, "shape"),
            )
            field["reach"] = np.minimum(reaches[index] * SLACK, _MOST_WIDTHS * field["width"])
            exponent = self._value(spread, "area_exponent")
            self._sizes[:, index, :patches] = self._powers(self._by_place(bound.areas), exponent)
            if share.any():
                assert not len(self._removed)
                field["everywhere"] = share * self._long_range_scale(field, exponent, reach)
            for way, transition in enumerate(model.transitions):
                if ways[way]["field"] == index and getattr(transition, "relative", False):
                    full = self._neighbourhood(field, exponent, reach)
                    self._areas[:, way, :patches] *= powers(full, -1).clip(max=1e30)

    def advance(
        self,
        states: np.ndarray,
        first_step: int,
        strengths: Mapping[str, np.ndarray],
        factors: Mapping[str, np.ndarray],
        *,
        keep_frames: bool,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        model, (count, patches) = self._bound.model, states.shape
        rates = np.broadcast_arrays(*(strengths[way.name] for way in model.transitions))
        table = np.minimum(np.stack(rates, axis=-1) * self._units, 1e30).astype(np.float32)
        steps, fields, size = table.shape[1], self._fields.shape[1], self._sizes.shape[2]
        parts: list[np.ndarray] = []
        for way, transition in zip(self._ways, model.transitions, strict=True):
            local = np.asarray(factors.get(transition.name, np.ones(patches)), np.float32)
            local = local.reshape((1, 1, *local.shape)[-3:])
            way["first"] = sum(part.size for part in parts)
            way["by_replicate"] = local[0].size * (local.shape[0] > 1)
            way["by_step"] = patches * (local.shape[1] > 1)
            parts.append(local.ravel())
        parts.append(np.ones(WIDTH, np.float32))  # rows are read in whole blocks
        lasting = self._fields, self._sizes, self._areas, self._ways
        tables = Tables(*lasting, table, np.concatenate(parts))
        rows, shape = len(self._ways) + fields + 1, self._sizes.shape
        removals = removals_of(self._removed, self._blocks, shape, rows, len(model.states))
        if first_step and len(self._removed):
            removals = removals._replace(
                differences=self.removals.differences, lost=self.removals.lost
            )
        self.removals = removals

        padded = np.full((count, whole_vectors(patches)), ABSENT, np.uint8)
        padded[:, :patches] = states
        counts = np.empty((count, steps, len(model.states)), np.int64)
        frames = np.empty((count, steps, size * keep_frames), np.uint8)
        work = (
            self.removals,
            aligned((fields, *self._blocks.distances.shape), np.float32),
            aligned((rows, size), np.float32),
            aligned((3, size), np.float32),
            np.full(padded.shape[1], ABSENT, np.uint8),
        )
        direct.advance(self._keys, first_step, padded, counts, frames, self._blocks, tables, *work)
        return padded[:, :patches], counts, frames[..., :patches]

    def _name(self, transition: Transition, role: str) -> str | None:
        """The parameter that plays this role in a transition, if any does."""
        rows = self._bound.model.table.items()
        return next(
            (name for name, row in rows if row.role == role and transition.name in row.transitions),
            None,
        )

    def _value(self, transition: Transition, role: str) -> np.ndarray:
        """For each replicate or for all. Without a parameter, the role does not act."""
        name = self._name(transition, role)
        return np.ravel(0.0 if name is None else self._values[name])

    def _kernel(self, spread: Spread) -> tuple[np.ndarray, np.ndarray]:
        """Each replicate's weight at the distance 0, and its reach."""
        if self._bound.land.weighted:
            return np.ones(1), np.full(1, math.inf)
        kernel: Any = spread.kernel
        widths = self._value(spread, "width")
        shapes, which = np.unique(self._value(spread, "shape"), return_inverse=True)
        units = [
            dataclasses.replace(kernel, width=1, **({"shape": s} if s else {})) for s in shapes
        ]
        peaks, reaches = np.array([(unit(0), unit.reach) for unit in units])[which].T
        return peaks / widths**2, reaches * widths

    def _by_place(self, values: np.ndarray) -> np.ndarray:
        order = self._blocks.patches
        return values[..., order] if len(order) else values

    def _powers(self, areas: np.ndarray, exponents: np.ndarray) -> np.ndarray:
        """(A / the largest)^exponent as (replicate, patch), and 0 where there is no habitat."""
        logs = np.log(np.where(areas > 0, areas / self._largest, 1)) * exponents[:, None]
        return np.exp(np.minimum(logs, _MOST_LOG)) * (areas > 0)

    def _long_range_scale(
        self, fields: np.ndarray, exponents: np.ndarray, reach: float
    ) -> np.ndarray:
        """As `BoundModel.long_range_scale`: on the landscape as it was given."""
        areas = self._bound.given_areas
        near, total = self._all_sources(fields, exponents, areas, _blocks(self._bound.land, reach))
        return near[:, areas > 0].mean(axis=1, dtype=float) / total

    def _neighbourhood(self, fields: np.ndarray, exponents: np.ndarray, reach: float) -> np.ndarray:
        """As `BoundModel.neighbourhood`, for each replicate."""
        bound, found = self._bound, []
        lands = [(bound.given_areas, _blocks(bound.land, reach)), (bound.areas, self._blocks)]
        for areas, blocks in lands[: 1 + bound.may_have_gained]:
            near, total = self._all_sources(fields, exponents, areas, blocks)
            found.append(fields["local"][:, None] * near + (fields["everywhere"] * total)[:, None])
        return np.max(found, axis=0)

    def _all_sources(
        self, fields: np.ndarray, exponents: np.ndarray, areas: np.ndarray, blocks: Blocks
    ) -> tuple[np.ndarray, np.ndarray]:
        """For each replicate, the local sums by patch if all are sources, and their total size."""
        patches = areas.shape[-1]
        sizes = self._powers(self._by_place(areas), np.broadcast_to(exponents, len(fields)))
        codes = np.full(whole_vectors(patches), ABSENT, np.uint8)
        codes[:patches] = fields["driver"][0]
        sums = np.empty((len(fields), _whole_blocks(patches)), np.float32)
        weights = aligned(blocks.distances.shape, np.float32)
        direct.sum_all(sums, blocks, fields.copy(), sizes.astype(np.float32, "C"), weights, codes)
        return sums[:, np.argsort(self._by_place(np.arange(patches)))], sizes.sum(axis=1)


def links_held(land: Landscape, links: int) -> float:
    """Roughly the blocks' entries for so many links. Without a map, no patches lie together."""
    return len(land) ** 2 if land.xy is None else min(len(land) ** 2, 1.3 * links + 500 * len(land))


def _whole_blocks(patches: int) -> int:
    return -(-patches // WIDTH) * WIDTH


def _blocks(land: Landscape, reach: float, divided: Landscape | None = None) -> Blocks:
    """Perhaps of the land as barriers have `divided` it. A longer reach gives the same sums."""
    land = land if divided is None else divided
    with _LOCK:
        if land not in _BLOCKS or _BLOCKS[land][0] < reach:
            _BLOCKS[land] = reach, _new_blocks(land, reach, uneven=land.weighted or land is divided)
        return _BLOCKS[land][1]


def _new_blocks(land: Landscape, reach: float, *, uneven: bool) -> Blocks:
    """If the land is `uneven`, a link's weight depends on more than its distance."""
    order = tile_order(land) if len(land) > _MOST_UNORDERED else np.zeros(0, np.int32)
    places = np.argsort(order).astype(np.int32) if len(order) else np.arange(len(land))

    def pieces(matrix: Any) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """The links' receiving places, source places and values, a few rows at a time."""
        for first in range(0, len(land), _ROWS_AT_ONCE):
            piece = matrix[first : first + _ROWS_AT_ONCE].tocoo()
            yield places[first + piece.row], places[piece.col], piece.data

    links = land.distances.within(reach)
    used = np.zeros((_whole_blocks(len(land)) // WIDTH, whole_vectors(len(land)) // LANES), bool)
    for target, source, _ in pieces(links):
        used[target // WIDTH, source // LANES] = True
    numbers, shape = used.cumsum().reshape(used.shape) - 1, (int(used.sum()), LANES * WIDTH)
    purpose = f"Simulating with {links.nnz:,} pairs of patches in reach of each other"
    require_memory(16 * math.prod(shape), purpose, "Use narrower kernels.", error=MetapopError)

    def entries(target: np.ndarray, source: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each link, its block and its entry in that."""
        return numbers[target // WIDTH, source // LANES], source % LANES * WIDTH + target % WIDTH

    distances = aligned(shape, np.float32)
    gains = aligned(shape if uneven else (1, shape[1]), np.float32)
    distances[:], gains[:] = 3e38, not uneven
    for target, source, lengths in pieces(links):
        distances[entries(target, source)] = 0 if land.weighted else lengths
    if uneven:
        flat = Disc(min(reach, 1e99))  # under which the weights show only what else acts on them
        for target, source, weights in pieces(land.weights(flat)):
            gains[entries(target, source)] = weights / (1 if land.weighted else flat(0))
    starts, sources = np.append(0, used.sum(axis=1).cumsum()), used.nonzero()[1] * LANES
    nearest = distances.min(axis=1)
    return Blocks(
        order.astype(np.uint32), starts, sources.astype(np.uint64), nearest, distances, gains
    )
