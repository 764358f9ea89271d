"""Alternatives with a resistance or costs of their own."""

from collections.abc import Mapping
from typing import Any

from landscapes import Landscape
from landscapes.io.maps.options import RESISTANCE_OPTIONS, Options
from landscapes.io.notes import Notes
from landscapes.resistance.least_cost import LeastCost
from landscapes.resistance.surface import Surface
from metapop.support.errors import MetapopError, listing

Table = dict[str, Any]


def surface_of(land: Landscape) -> Surface | None:
    distances = land.distances if land.period is None else None
    return distances.surface if isinstance(distances, LeastCost) else None


def checked_ground(changes: Table, land: Landscape) -> tuple[Table, Landscape | None]:
    """The changes as plain data, and the landscape that they give, unless it is the baseline's."""
    given = {key: changes[key] for key in RESISTANCE_OPTIONS if key in changes}
    rest = {key: value for key, value in changes.items() if key not in given}
    if not given:
        return rest, None
    from landscapes.io.maps.costs import cost_table
    from landscapes.resistance.placing import on_surface

    surface = given.get("resistance") or surface_of(land)
    if surface is None:
        raise MetapopError(
            f"The map has no resistance for {listing(given)} to change. Give the map one, or "
            "give this alternative its own."
        )
    if not isinstance(surface, Surface):
        surface = _read(given, land)
    elif unused := [key for key in given if key not in ("resistance", "costs")]:
        raise MetapopError(f"{unused[0]} is for reading a file. Give that as resistance.")
    elif surface.source != land.source_shapes().crs:
        raise MetapopError("This resistance was read for another map. Give its file.")
    elif "costs" in given:
        given["costs"] = cost_table(given["costs"])
        surface = _recosted(surface, given["costs"])
    if "resistance" in given:
        given = {"resistance": {"name": surface.options["name"], "digest": surface.digest}}
    return rest | given, on_surface(land, surface)


def _read(given: Table, land: Landscape) -> Surface:
    """With the options of the baseline's file, where they apply and the alternative has none."""
    from landscapes.io.maps.costs import cost_table
    from landscapes.io.maps.resistance import read_surface

    usual = baseline.options if (baseline := surface_of(land)) else {}
    costs = usual.get("costs")
    if "costs" in given:
        costs = None if given["costs"] is False else (costs or {}) | cost_table(given["costs"])
    options: Table = given | {"costs": costs}
    return read_surface(land, Options(**options), Notes(), usual)


def _recosted(surface: Surface, changed: Mapping[str, Any]) -> Surface:
    from landscapes.io.maps.costs import cost_table, costs_of_classes

    name, classes = surface.options["name"], surface.classes
    if surface.table is None:
        raise MetapopError(f"{name} holds costs, and no classes. Give another resistance.")
    usual = surface.options["costs"] or cost_table({one: float(one) for one in classes})
    if strangers := [one for one in changed if one not in usual]:
        raise MetapopError(
            f"{name} has no class {listing(strangers)}. It has {listing(classes, most=30)}."
        )
    costs = {**usual, **changed}
    return surface.with_table(costs_of_classes(classes, costs, name), costs)


def packed(alternatives: Table, grounds: Mapping[str, Landscape]) -> tuple[Table, Table]:
    """By alternative, a description of a resistance of its own; and the arrays of them all."""
    descriptions: Table = {}
    arrays: Table = {}
    for number, (name, changes) in enumerate(alternatives.items(), 1):
        if "resistance" in changes and (surface := surface_of(grounds[name])):
            descriptions[name], own = surface.packed()
            prefix = f"alternative_{number}_"
            arrays |= {prefix + key: ((prefix + axis,), one) for key, (axis, one) in own.items()}
    return descriptions, arrays


def unpacked(
    alternatives: Table, land: Landscape, descriptions: Table, arrays: Table
) -> dict[str, Landscape]:
    """The landscapes of the alternatives that have their own."""
    grounds = {}
    for number, (name, changes) in enumerate(alternatives.items(), 1):
        given = dict(changes)
        if "resistance" in changes:
            own = {key.removeprefix(f"alternative_{number}_"): one for key, one in arrays.items()}
            given["resistance"] = Surface.unpacked(descriptions[name], own)
            if given["resistance"].digest != changes["resistance"]["digest"]:
                raise ValueError("a resistance does not match its checksum")
        if (ground := checked_ground(given, land)[1]) is not None:
            grounds[name] = ground
    return grounds
