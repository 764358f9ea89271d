"""Which patches an event acts on."""

import math
from collections.abc import Mapping
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from landscapes import Landscape
from metapop.support.errors import MetapopError, check_keys, listing, number, whole_number
from metapop.support.hashing import Stream, keys_of, uniform

FILTERS = ("ids", "attributes", "where", "polygon", "layer", "min_area", "max_area")
LIMITS = ("count", "share", "choose", "seed")


def checked_selection(event: Mapping[str, Any], land: Landscape) -> dict[str, Any]:
    """The event's filters and limits as plain data that needs no other file."""
    result = {key: event[key] for key in (*FILTERS, *LIMITS, "overlap") if key in event}
    if (polygon := result.get("polygon")) is not None:
        land.require_planar("A polygon", "Choose the patches by their ids, or by a share.")
    if "layer" in result and (
        is_well_known_text(polygon) or not isinstance(polygon, str | PathLike)
    ):
        raise MetapopError("layer chooses within a polygon's file. Name the file, or leave it out.")
    if "ids" in result:
        result["ids"] = land.ids[land.positions(as_list(result["ids"]))].tolist()
    for key in {"min_area", "max_area"} & set(result):
        result[key] = number(key, result[key])
    if "attributes" in result:
        if not isinstance(result["attributes"], Mapping):
            raise MetapopError("attributes must be a table such as {network = [3, 4]}.")
        result["attributes"] = {
            name: _checked_range(wanted) if isinstance(wanted, Mapping) else as_list(wanted)
            for name, wanted in result["attributes"].items()
        }
    if "count" in result and "share" in result:
        raise MetapopError("Give either count or share, not both.")
    if "count" in result:
        result["count"] = whole_number("count", result["count"])
    if "share" in result:
        result["share"] = number("share", result["share"], most=1)
    if "seed" in result:
        result["seed"] = whole_number("seed", result["seed"])
    if "choose" in result:
        check_keys("way to choose", [result["choose"]], ["random", "smallest", "largest"])
        if "count" not in result and "share" not in result:
            raise MetapopError("choose needs a count or a share of the patches. Add one.")
    if result.get("overlap"):
        from metapop.events.overlap import as_text

        result["polygon"] = as_text(land, polygon, result.pop("layer", None))

    matches = matching(result, land)
    if not matches.any() and result.get("ids") != []:
        raise MetapopError(
            "It matches no patch. Check its filters; areas are in square metres, "
            "and a polygon is in the map's own coordinates."
            + " Without overlap = true, it must hold a patch's centre."
            * ("polygon" in result and not result.get("overlap"))
        )
    if result.get("count", 0) > matches.sum():
        raise MetapopError(
            f"count is {result['count']:,}, but only {matches.sum():,} patches match. Lower it."
        )
    # A stored map does not know its file's unit, in which a polygon may be written.
    if "where" in result or (
        "polygon" in result
        and not result.get("overlap")
        and (not is_well_known_text(polygon) or land.source_shapes().file_unit != 1)
    ):
        resolved = ["where"] if result.get("overlap") else ["where", "polygon", "layer", "overlap"]
        result = {key: value for key, value in result.items() if key not in resolved}
        result["ids"] = land.ids[matches].tolist()
    return result


def is_well_known_text(polygon: object) -> bool:
    """Whether this spells a polygon out, and does not name a file."""
    return isinstance(polygon, str) and polygon.rstrip().endswith(")")


def matching(event: Mapping[str, Any], land: Landscape) -> np.ndarray:
    """The patches that pass every filter. Areas are those of the intact map."""
    matches = (land.areas >= event.get("min_area", 0)) & (
        land.areas <= event.get("max_area", np.inf)
    )
    if "ids" in event:
        named = np.zeros(len(land), bool)
        named[land.positions(event["ids"])] = True
        matches &= named
    for name, wanted in event.get("attributes", {}).items():
        matches &= _has_value(name, pd.Series(land.column(name)), wanted)
    if "where" in event:
        from landscapes.io.tables.table import Table
        from landscapes.io.tables.where import chosen_rows

        table = Table.from_frame(land.attributes, "the map's other columns")
        matches &= chosen_rows(table, str(event["where"]))
    if event.get("overlap"):
        from metapop.events.overlap import covered

        matches &= covered(land, event["polygon"]) > 0
    elif "polygon" in event:
        from landscapes.io.maps.regions import patches_inside

        matches &= patches_inside(land, event["polygon"], layer=event.get("layer"))
    return matches


def chosen(
    event: Mapping[str, Any],
    candidates: np.ndarray,
    areas: np.ndarray,
    keys: np.ndarray,
    taken: np.ndarray | None = None,
) -> np.ndarray:
    """As many of the `candidates` as the event asks for. Ties are broken at random.

    Masks are (replicate, patch), with a single row where all replicates are alike. `keys` has one
    for each replicate. A count or share passes over the patches that are `taken`.
    """
    if "count" not in event and "share" not in event:
        return candidates
    wanted = event.get("count")
    if wanted is None:
        wanted = np.floor(event["share"] * candidates.sum(axis=1, keepdims=True) + 0.5)
    if "seed" in event:
        keys = keys_of(event["seed"], Stream.EVENTS)
    free = candidates if taken is None else candidates & ~taken
    lots, free, areas = np.broadcast_arrays(uniform(keys, np.arange(free.shape[1])), free, areas)
    order = np.argsort(lots, axis=1)
    if sign := {"smallest": 1, "largest": -1, "random": 0}[event.get("choose", "random")]:
        by_area = np.argsort(sign * np.take_along_axis(areas, order, 1), axis=1, kind="stable")
        order = np.take_along_axis(order, by_area, 1)
    in_turn = np.take_along_axis(free, order, 1)
    mask = np.empty(order.shape, bool)
    np.put_along_axis(mask, order, in_turn & (in_turn.cumsum(axis=1) <= wanted), 1)
    return mask


def as_list(values: Any) -> list[Any]:
    """One value or many, as a list of plain Python values."""
    if isinstance(values, set | frozenset):  # whose order differs between processes
        values = sorted(values, key=str)
    many = list(values) if pd.api.types.is_list_like(values) else [values]
    return [value.item() if isinstance(value, np.generic) else value for value in many]


def _checked_range(limits: Mapping[str, Any]) -> dict[str, float]:
    check_keys("limit of an attribute", limits, ["min", "max"])
    return {key: number(key, value, least=-math.inf) for key, value in limits.items()}


def _has_value(name: str, column: pd.Series, wanted: Mapping[str, float] | list[Any]) -> np.ndarray:
    numbers = pd.to_numeric(column, errors="coerce")
    if isinstance(wanted, Mapping):
        return numbers.between(wanted.get("min", -math.inf), wanted.get("max", math.inf)).to_numpy(
            bool, na_value=False
        )
    if not all(isinstance(value, str | int | float) for value in wanted):
        raise MetapopError(f"The values of {name!r} must be numbers or text.")
    text = column.astype(str)

    def holds(value: str | float) -> pd.Series:
        if isinstance(value, bool):  # a table's TRUE and FALSE are read as text
            return (numbers == value) | (text.str.lower() == str(value).lower())
        return text == value if isinstance(value, str) else numbers == value

    found = [holds(value).to_numpy(bool, na_value=False) for value in wanted]
    if missing := [value for value, mask in zip(wanted, found, strict=True) if not mask.any()]:
        raise MetapopError(
            f"No patch has {listing(missing)} in the column {name!r}. "
            f"It holds {listing(column.dropna().unique())}."
        )
    return np.any([np.zeros(len(column), bool), *found], axis=0)
