"""Which columns hold a map's ids, coordinates and areas."""

import re
from difflib import SequenceMatcher

import numpy as np

from landscapes.errors import LandscapeError, listing
from landscapes.io.maps.options import Options
from landscapes.io.tables.headers import ROW_NAMES
from landscapes.io.tables.labels import IDS
from landscapes.io.tables.numbers import is_number
from landscapes.io.tables.table import Table
from landscapes.io.units import AREAS, key, split_unit, words

_LIKELY_IDS = (
    *("patchname", "siteid", "site", "sitecode", "sitename", "plotid", "plot", "nodeid", "node"),
    *("name", "code", "label", "objectid", "fid"),
)
AREA_NAMES = (
    *("area", "areas", "size", "patcharea", "patchsize", "shapearea", "surface", "surfacearea"),
    *("flache", "flaeche", "superficie", "pintaala", "areal", "oppervlakte"),
)
_AFFIX = (
    r"(?:utm|point|inside|patch|centroid|cent(?:re|er)|pos|decimal|dec|gps|coord(?:inate)?s?|coor)?"
)
_TAIL = r"(?:wgs|etrs|epsg|nad|utm)?\d*"
_SYSTEMS = "wgs|etrs|epsg|nad|utm|osgb|grid|zone|sweref|kkj|gk|lv95|lambert|east|north"
_NEGATIVE_HEMISPHERES = (["w"], ["west"], ["s"], ["south"])
_SPELT_ANGLE = r"[°º]|^[NSEW] ?\d{1,3} \d"
BRITISH_GRID = r"(?i)[HJNOST][A-HJ-Z] *\d[\d ,]*\d[A-Z]?"
# What one column may hold in the place of two, and the cure.
_WHOLE_PLACES = {
    BRITISH_GRID: "British grid references. If so, pass x={!r}.",
    r"(?:\d\d? ?[C-X] ?[A-Z])?[A-Z] ?\d{2,5} ?\d{2,5}": "Irish or military grid references, which "
    "are not read. Convert {!r} to two columns of eastings and northings.",
    r"\(?[NS-]? ?\d+[.°][^,;]*[,; ] ?[EW-]? ?\d+[.°].*": "both coordinates. Split {!r} into "
    "two columns, such as latitude and longitude.",
}
_AXES = {
    "x": ("x|easting|eastings|east|utme", "lon|long|lng|longitude|longitud"),
    "y": ("y|northing|northings|north|utmn", "lat|latitude|latitud"),
}
USUAL = (
    *IDS,
    *_LIKELY_IDS,
    *AREA_NAMES,
    *(name for kinds in _AXES.values() for kind in kinds for name in kind.split("|")),
)


def is_angle(column: str) -> bool:
    """Whether the name says that the column holds longitudes or latitudes."""
    return split_unit(column)[1] == "degree" or any(_names(column, axis, 1) for axis in _AXES)


def coordinates(table: Table, column: str, options: Options) -> np.ndarray:
    """A column's numbers, heeding what its header says in brackets."""
    spelt = table.take(np.arange(min(len(table), 20))).text(column).str.contains(_SPELT_ANGLE)
    values = table.numbers(column, angles=is_angle(column) or bool(spelt.any()))
    remark = " ".join(re.findall(r"[(\[](.*?)[)\]]", column))
    if is_angle(column):
        return -np.abs(values) if words(remark)[-1:] in _NEGATIVE_HEMISPHERES else values
    rest, unit = split_unit(remark)
    understood = not rest or (re.search(_SYSTEMS, rest) is not None) or (unit and rest.isalpha())
    if not understood and options.length_unit is None:
        table.notes.warn(
            f"{remark!r} in the header {column!r} is no unit that is known here, and the column "
            f"was read as {unit or 'm'}. Convert it, or confirm its unit with length_unit=...."
        )
    return values


def _names(column: str, axis: str, kind: int) -> bool:
    pattern = f"{_AFFIX}(?:{_AXES[axis][kind]}){_AFFIX}{_TAIL}"
    bare = re.sub(r"\s*[(\[].*", "", column)
    return re.fullmatch(pattern, split_unit(bare)[0]) is not None


def usual_for(table: Table, axis: str) -> list[str]:
    """The columns whose names suit the axis "x" or "y"."""
    return [name for name in table.columns if _names(name, axis, 0) or _names(name, axis, 1)]


def coordinate_columns(table: Table, options: Options) -> tuple[str, str] | None:
    """The x and y columns; None if nothing looks like either."""
    found: dict[str, list[str]] = {}
    for axis, given in (("x", options.x), ("y", options.y)):
        named = table.find(axis, given)
        usual = usual_for(table, axis)
        found[axis] = [named] if named else [c for c in usual if not _counts_rows(table, c, usual)]
    for axis, other in ("xy", "yx"):
        if getattr(options, other) and len(found[axis]) > 1:
            found[axis] = [c for c in found[axis] if is_angle(c) == is_angle(found[other][0])]
    xs, ys = found["x"], found["y"]
    if not xs and not ys:
        return None
    if not xs or not ys:
        raise no_coordinates(table)
    pairs = [(x, y) for x in xs for y in ys]
    pairs = [(x, y) for x, y in pairs if is_angle(x) == is_angle(y)] or pairs
    if len(pairs) > 1:
        x, y = min(pairs, key=lambda pair: (is_angle(pair[0]), -_likeness(*pair)))
        raise LandscapeError(
            f"{table.name} has several columns of coordinates: {listing(map(repr, xs))} for x, "
            f"and {listing(map(repr, ys))} for y. Choose a pair, as in x={x!r}, y={y!r}."
        )
    x, y = pairs[0]
    if x == y:
        raise LandscapeError(f"x and y are both {x!r}. Name two columns.")
    if _names(x, "y", 1) or _names(y, "x", 1):
        raise LandscapeError(f"x is the longitude and y the latitude. Pass x={y!r}, y={x!r}.")
    if is_angle(x) != is_angle(y):
        _check_partner(table, *((x, y, "y") if is_angle(x) else (y, x, "x")))
    return x, y


def _likeness(first: str, second: str) -> float:
    return SequenceMatcher(None, first, second).ratio()


def _check_partner(table: Table, angle: str, other: str, axis: str) -> None:
    """A column called Y may hold a response, and one called X a count."""
    rivals = [name for name in table.columns if _names(name, axis, 1)]
    cure = f"Pass {axis}={rivals[0]!r}." if rivals else f"Name the right column with {axis}=...."
    fractions = [np.nan_to_num(table.numbers(c, angles=True) % 1).any() for c in (angle, other)]
    if fractions == [True, False]:
        raise LandscapeError(
            f"{angle!r} holds degrees, and {other!r} only whole numbers, so they are no pair. "
            + cure
        )
    if rivals:
        table.notes.warn(f"{angle!r} was paired with {other!r}. Is that right? If not: {cure}")


def holding(table: Table, pattern: str) -> list[str]:
    """The columns in which most of the first cells that are filled are of this form."""
    head, form = table.take(np.arange(min(len(table), 50))), re.compile(pattern, re.DOTALL)
    cells = {name: [cell for cell in head.text(name) if cell] for name in table.columns}
    return [
        name
        for name, filled in cells.items()
        if 2 * sum(form.fullmatch(cell) is not None for cell in filled) > len(filled)
    ]


def _counts_rows(table: Table, column: str, rivals: list[str]) -> bool:
    """R calls its row names X when it reads back a file that it wrote."""
    if column != "X" or len(rivals) < 2:
        return False
    return table.text(column).tolist() == [str(row + 1) for row in range(len(table))]


def no_coordinates(table: Table) -> LandscapeError:
    """The error for a table in which x and y were not recognised."""
    if table.headed:
        found = f"Its columns are {listing(map(repr, table.columns), most=30)}."
    else:
        found = f"It has no header, so its columns are called '1' to '{len(table.columns)}'."
    for pattern, cure in _WHOLE_PLACES.items():
        for name in holding(table, pattern)[:1]:
            return LandscapeError(
                f"No pair of coordinates was recognised in {table.name}. {name!r} seems to hold "
                f"{cure.format(name)} If two other columns hold them, name them with "
                "x=... and y=...."
            )
    return LandscapeError(
        f"No pair of coordinates was recognised in {table.name}. {found} Name them with x=... and "
        "y=.... A file of distances goes in distance_file=..., beside a file of patches. One of "
        "flows goes in weight_file=..., and can be the map as well."
    )


def id_column(table: Table, given: str | bool | None) -> str | None:
    """The column of ids; None if the patches are to be numbered."""
    if given is not None:
        return table.find("id", given) if isinstance(given, str) else None

    def named(names: tuple[str, ...]) -> list[str]:
        found = dict.fromkeys(column for name in names for column in table.matching([name]))
        return [c for c in found if split_unit(c)[1] is None and (table.text(c) != "").any()]

    def tells_apart(column: str) -> bool:
        cells = table.text(column)
        return bool(cells.is_unique and (cells != "").all())

    if usual := named(IDS):
        chosen = next(filter(tells_apart, usual), usual[0]) if len(usual) > 1 else usual[0]
        if len(usual) > 1:
            table.notes.warn(
                f"The ids could be {listing(map(repr, usual))}, and {chosen!r} was taken. "
                "Choose with id=...."
            )
        return chosen
    likely = named(_LIKELY_IDS)
    likely += [c for c in table.columns if words(c)[-1:] == ["id"] and c not in likely]
    if ROW_NAMES in table.cells and not all(map(is_number, table.text(ROW_NAMES).iloc[:100])):
        likely.append(ROW_NAMES)
    found = next(filter(tells_apart, likely), None)
    if found is None and likely and any((table.text(name) != "").any() for name in likely):
        table.notes.warn(
            f"{listing(map(repr, likely))} has repeated or missing values, so the patches were "
            "numbered instead. Pass id=... to use a column, or id=False to accept this."
        )
    return found


def area_column(table: Table, given: str | bool | None) -> str | None:
    """The column of areas; None if there is none."""
    if given is not None:
        return table.find("area", given) if isinstance(given, str) else None
    usual: list[str] = []
    possible: list[str] = []
    for column in table.columns:
        stem, unit = split_unit(column)
        is_usual = stem in AREA_NAMES or (unit in AREAS and (stem == "" or "area" in stem))
        is_usual &= key(column) != "ac" and not re.match("log|ln|sqrt", stem)
        if (stem, unit) == ("size", "mm"):  # that of an animal
            continue
        if is_usual or unit in AREAS or "area" in stem or stem == "a":
            cells = table.text(column)
            # An "area" can also be the name of a district.
            if cells.str.match(r"[\W_]*[0-9]").any() or (is_usual and (cells == "").all()):
                (usual if is_usual else possible).append(column)
    if len(usual) == 1 or not (usual or possible):
        return usual[0] if usual else None
    names = usual or possible
    raise LandscapeError(
        f"The areas in {table.name} could be in {listing(map(repr, names), most=30)}. "
        f"Choose, as in area={names[0]!r}, or pass area=False for equal areas."
    )
