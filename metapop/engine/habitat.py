"""A model's transitions as the engine's rules, for the areas that the patches have now."""

import weakref
from collections.abc import Sequence
from typing import Any

import numpy as np

from landscapes import Landscape
from metapop.engine.cells import Cells
from metapop.engine.layout import RESPONSE_CODES, Habitat, Prepared
from metapop.model import BoundModel, Model, Spread
from metapop.model.transitions import Transition

_SCALES: weakref.WeakKeyDictionary[Landscape, dict[str, Any]] = weakref.WeakKeyDictionary()


def ranked(model: Model) -> list[tuple[int, Transition]]:
    """Each transition with its place among those out of its state, sorted by that.

    A patch has one state, so the transitions of one rank can share their random numbers.
    Competing ones all share them, and are sorted by their state.
    """
    if model.competes:
        return [(0, way) for state in model.states for way in model.ways_out(state)]
    sources = [transition.source for transition in model.transitions]
    ranks = [sources[:index].count(source) for index, source in enumerate(sources)]
    return sorted(zip(ranks, model.transitions, strict=True), key=lambda pair: pair[0])


def habitat_of(
    bound: BoundModel, prepared: Prepared, cells: Cells, growth: np.ndarray | None
) -> Habitat:
    """The rules, with a row for each replicate if their habitats differ.

    The plan was made for the intact areas times `growth`, so that no patch is larger than planned.
    """
    model, planned, remaining = bound.model, bound.intact_areas, bound.remaining
    if growth is not None:
        planned = planned * growth
        remaining = np.minimum(1, (1 if remaining is None else remaining) / growth)
    shrinkage = _shrinkage(remaining)
    areas = planned[None] if shrinkage is None else planned * shrinkage
    largest, as_lattice = float(planned.max()), prepared.stencils is not None
    # Sized sums round differently from plain ones. So each replicate decides for itself whether
    # it needs them, or its result would depend on the others in its batch.
    shrunk = np.zeros(1, bool) if shrinkage is None else (shrinkage < 1).any(axis=1)
    uneven = shrunk | (planned.min() < largest)

    rules, sizes, shares = np.tile(prepared.rules, (len(areas), 1)), {}, {}
    for index, (rank, transition) in enumerate(ranked(model)):
        rule, exponent = rules[:, index], transition.area_exponent
        rule["source"], rule["target"] = (
            model.code(transition.source),
            model.code(transition.target),
        )
        rule["rank"] = rank
        if model.competes and len(ways := model.ways_out(transition.source)) > 1:
            rule["first_rival"] = first = index - ways.index(transition)
            rule["last_rival"] = first + len(ways)
        if not isinstance(transition, Spread):
            rule["driver"], rule["sized"] = rule["source"], uneven & (exponent != 0)
            rule["unit"] = np.where(rule["sized"], 1, largest**-exponent)
            if rule["sized"].any():
                sizes[index] = np.minimum(areas**-exponent, 1e38)
            continue
        rule["spreads"], rule["driver"] = True, model.code(transition.driver)
        rule["response"] = RESPONSE_CODES[transition.response]
        rule["unit"] *= 1 - transition.long_range
        rule["sized"] = (uneven if as_lattice else shrunk) & (exponent != 0)
        if rule["sized"].any():
            sizes[index] = (areas / (largest if as_lattice else planned)) ** exponent
        if transition.long_range:
            scale = _long_range_scale(transition, bound)
            rule["everywhere"] = transition.long_range * scale * largest**exponent
            rule["shared"] = uneven & (exponent != 0)
            if rule["shared"].any():
                shares[index] = (areas / largest) ** exponent
    return Habitat(
        rules,
        _by_rule(sizes, rules.shape, cells, wrap=True),
        _by_rule(shares, rules.shape, cells, wrap=False),
    )


def _long_range_scale(spread: Spread, bound: BoundModel) -> float:
    """It costs as much as a hundred steps, so the last one of each spread is kept."""
    given = None if bound.given is None else bound.given.tobytes()
    key = spread.kernel, spread.area_exponent, bound.model.quality, given
    known = _SCALES.setdefault(bound.land, {})
    last = known.get(spread.name)
    if last is None or last[0] != key:
        last = known[spread.name] = key, bound.long_range_scale(spread)
    return last[1]


def _shrinkage(remaining: np.ndarray | None) -> np.ndarray | None:
    """A lost patch counts as whole here, since its code already keeps it out of every sum."""
    if remaining is None:
        return None
    shares = np.atleast_2d(np.where(remaining > 0, remaining, 1))
    shares = shares[:1] if (shares == shares[0]).all() else shares
    return None if (shares == 1).all() else shares


def _by_rule(
    values: dict[int, np.ndarray], shape: Sequence[int], cells: Cells, *, wrap: bool
) -> np.ndarray:
    table = cells.blank(tuple(shape), np.float32) if values else np.zeros((*shape, 0), np.float32)
    for index, by_patch in values.items():
        cells.write(by_patch, table[:, index], wrap=wrap)
    return table
