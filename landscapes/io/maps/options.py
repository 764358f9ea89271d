"""The options of `read`, checked once."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from landscapes.errors import LandscapeError, number, unknown
from landscapes.io.units import AREAS, LENGTHS, checked_unit

RESISTANCE_OPTIONS = ("resistance", "costs", "cost_column", "cell_size", "resistance_layer")
LINK_OPTIONS = ("distance_file", "distance_unit", "weight_file", "sources")
_OF_LINKS = ("resistance", "distance_file", "weight_file")
_CHOICES = {
    "distance": ("centre", "edge"),
    "sources": (None, "rows", "columns", "both"),
    "raster": (None, "mask", "ids"),
    "neighbours": (None, 4, 8),
    "decimal": (None, ".", ","),
    "split_parts": (False, True),
    "drop_incomplete": (False, True),
}


@dataclass
class Options:
    """See `read` for their meanings."""

    layer: str | None = None
    sheet: str | None = None
    id: str | bool | None = None
    x: str | None = None
    y: str | None = None
    area: str | bool | None = None
    crs: object = None
    length_unit: str | None = None
    area_unit: str | None = None
    where: str | None = None
    split_parts: bool = False
    drop_incomplete: bool = False
    distance: str = "centre"
    distance_file: str | Path | None = None
    distance_unit: str | None = None
    weight_file: str | Path | None = None
    sources: str | None = None
    raster: str | None = None
    neighbours: int | None = None
    encoding: str | None = None
    decimal: str | None = None
    min_area: float | None = None
    resistance: Any = None
    costs: Any = None
    cost_column: str | None = None
    cell_size: float | None = None
    resistance_layer: str | None = None

    def __post_init__(self) -> None:
        self.distance = "centre" if self.distance == "center" else self.distance
        self.layer = None if self.layer is None else str(self.layer)
        if self.resistance_layer is not None:
            self.resistance_layer = str(self.resistance_layer)
        self.min_area = None if self.min_area is None else number("min_area", self.min_area)
        self.sheet = None if self.sheet is None else str(self.sheet)
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in choices:
                known = [choice for choice in choices if choice is not None]
                raise LandscapeError(unknown(name, getattr(self, name), known))
        for name in ("id", "x", "y", "area", "where", "encoding", "cost_column"):
            value = getattr(self, name)
            off = value is False and name in ("id", "area")
            if not (value is None or off or isinstance(value, str)):
                raise LandscapeError(f"{name} must be text, not {value!r}. Put it in quotes.")
        self.length_unit = checked_unit("length_unit", self.length_unit, LENGTHS)
        self.distance_unit = checked_unit("distance_unit", self.distance_unit, LENGTHS)
        self.area_unit = checked_unit("area_unit", self.area_unit, AREAS)
        if self.resistance is None:
            self.refuse("a map without a resistance", *RESISTANCE_OPTIONS[1:])
        if self.distance_file is None:
            self.refuse("a map without a distance_file", "distance_unit")
        if self.weight_file is None and self.sources is not None:
            raise LandscapeError(
                "sources=... goes with weight_file=.... Without a file of sites, give the file of "
                "weights as both the map and weight_file=...."
            )
        files = [name for name in _OF_LINKS if getattr(self, name) is not None]
        ways = ["distance='edge'"] * (self.distance == "edge" and self.has_links) + files
        if len(ways) > 1:
            raise LandscapeError(f"{ways[0]} and {ways[1]} exclude each other. Pass one.")

    @property
    def has_links(self) -> bool:
        """Whether a file gives the links, so that the patches need no places."""
        return self.distance_file is not None or self.weight_file is not None

    def refuse(self, what: str, *names: str) -> None:
        """An option that would be ignored shows that the file is not what the user thinks."""
        for name in names:
            if getattr(self, name) is not None and getattr(self, name) is not False:
                raise LandscapeError(f"{name} does not apply to {what}. Leave it out.")
