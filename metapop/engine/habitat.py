"""A model's transitions as the engine's rules, for the areas that the patches have now."""

import weakref
from collections.abc import Sequence
from typing import Any

import numpy as np

from landscapes import Landscape
from metapop.engine.cells import Cells
from metapop.engine.layout import Habitat, Prepared
from metapop.model import RESPONSES, Model, Spread
from metapop.model.definition import Transition
from metapop.model.law import effective_areas, long_range_scale

_SCALES: weakref.WeakKeyDictionary[Landscape, dict[str, Any]] = weakref.WeakKeyDictionary()


def ranked(model: Model) -> list[tuple[int, Transition]]:
    """Each transition with its place among those out of its state, sorted by that.

    A patch has one state, so the transitions of one rank can share their random numbers.
    """
    sources = [transition.source for transition in model.transitions]
    ranks = [sources[:index].count(source) for index, source in enumerate(sources)]
    return sorted(zip(ranks, model.transitions, strict=True), key=lambda pair: pair[0])


def habitat_of(
    model: Model,
    land: Landscape,
    remaining: np.ndarray | None,
    given: np.ndarray | None,
    prepared: Prepared,
    cells: Cells,
) -> Habitat:
    """`remaining` holds the share of each area that is left, for all replicates or for each.

    `given` marks the patches of the landscape as it was given, if it has gained others.
    """
    intact, shrinkage = effective_areas(model, land), _shrinkage(remaining)
    areas = intact[None] if shrinkage is None else intact * shrinkage
    largest, as_lattice = float(intact.max()), prepared.stencils is not None
    # By replicate, so that none takes another route, with other rounding, for its batch's sake.
    shrunk = np.zeros(1, bool) if shrinkage is None else (shrinkage < 1).any(axis=1)
    uneven = shrunk | (intact.min() < largest)

    rules, sizes, shares = np.tile(prepared.rules, (len(areas), 1)), {}, {}
    for index, (rank, one) in enumerate(ranked(model)):
        rule, exponent = rules[:, index], one.area_exponent
        rule["source"], rule["target"] = model.code(one.source), model.code(one.target)
        rule["rank"] = rank
        if not isinstance(one, Spread):
            rule["driver"], rule["sized"] = rule["source"], uneven & (exponent != 0)
            rule["unit"] = np.where(rule["sized"], 1, largest**-exponent)
            if rule["sized"].any():
                sizes[index] = np.minimum(areas**-exponent, 1e38)
            continue
        rule["spreads"], rule["driver"] = True, model.code(one.driver)
        rule["response"] = RESPONSES.index(one.response)
        rule["unit"] *= 1 - one.long_range
        rule["sized"] = (uneven if as_lattice else shrunk) & (exponent != 0)
        if rule["sized"].any():
            sizes[index] = (areas / (largest if as_lattice else intact)) ** exponent
        if one.long_range:
            scale = _long_range_scale(one, land, intact if given is None else intact * given)
            rule["everywhere"] = one.long_range * scale * largest**exponent
            rule["shared"] = uneven & (exponent != 0)
            if rule["shared"].any():
                shares[index] = (areas / largest) ** exponent
    return Habitat(
        rules,
        _by_rule(sizes, rules.shape, cells, wrap=True),
        _by_rule(shares, rules.shape, cells, wrap=False),
    )


def _long_range_scale(spread: Spread, land: Landscape, areas: np.ndarray) -> float:
    """It costs as much as a hundred steps, so the last one of each spread is kept."""
    known, key = _SCALES.setdefault(land, {}), (spread.kernel, spread.area_exponent)
    last = known.get(spread.name)
    if last is None or last[0] != key or not np.array_equal(last[1], areas):
        last = known[spread.name] = key, areas, long_range_scale(spread, land, areas)
    return last[2]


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
    for index, own in values.items():
        cells.write(own, table[:, index], wrap=wrap)
    return table
