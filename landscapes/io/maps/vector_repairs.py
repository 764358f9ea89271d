"""What GDAL adds to a vector file, garbles in it, or would fetch for it."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from landscapes.errors import LandscapeError
from landscapes.io.maps.options import Options
from landscapes.io.maps.vector_kinds import beside
from landscapes.io.plain_paths import plain_folder
from landscapes.io.tables.decoding import decode

# What GDAL adds to every placemark.
_KML_FIELDS = ("altitudeMode", "tessellate", "extrude", "visibility", "drawOrder", "icon")
_LINKED_SYSTEM = re.compile(
    rb'(?i)"crs"\s*:\s*\{(?=(?:[^{}]|\{[^{}]*\})*?"type"\s*:\s*"(?:link|url)")(?:[^{}]|\{[^{}]*\})*\}'
)
# In a .dbf's header, the code page of whichever machine wrote it.
_ANSI = 87


@contextmanager
def unlinked(location: Path, options: Options) -> Iterator[tuple[Path, str | None]]:
    """A GeoJSON file or, if it links to its system, a copy that does not, and that link."""
    data = location.read_bytes() if location.suffix.lower().endswith("json") else b""
    if not (found := _LINKED_SYSTEM.search(data)):
        yield location, None
        return
    link = found[0].decode("latin-1").replace("\\/", "/")
    code = re.search(r"(?i)(epsg|esri)(?:\.io/|/0/|[/:]+)(\d+)", link)
    if code is None and options.crs is None:
        raise LandscapeError(
            f"{location.name} only links to its coordinate system, and links are not followed. "
            "Pass the system, as in crs='EPSG:3067'."
        )
    with plain_folder() as folder:
        (folder / location.name).write_bytes(_LINKED_SYSTEM.sub(b'"crs": null', data))
        yield folder / location.name, f"{code[1].upper()}:{code[2]}" if code else str(options.crs)


def without_empty_columns(frame: Any) -> Any:
    empty = [name for name in frame if frame[name].isna().all() and name != "geometry"]
    return frame.drop(columns=empty)


def own_placemark_columns(frame: Any, path: Path, options: Options) -> Any:
    """GDAL calls a placemark's XML id "id", and adds a 2 to a user's column of a taken name."""
    declared = re.findall(rb"<(?:SimpleField|Data)\s[^>]*?name=[\"']([^\"']*)", path.read_bytes())
    own = {name.decode(errors="replace") for name in set(declared)}
    frame = without_empty_columns(frame.drop(columns=list(_KML_FIELDS), errors="ignore"))
    moved = {f"{n}2": n for n in own if f"{n}2" in frame and f"{n}2" not in (*own, options.id)}
    own_id = [name for name in own if name.lower() == "id"]
    if "id" in frame and (not own_id or f"{own_id[0]}2" in moved):
        named = "Name" in frame and frame["Name"].is_unique and frame["Name"].notna().all()
        if own_id or named:
            frame = frame.rename(columns={"id": "placemark"})
        elif options.id is None and frame["id"].astype(str).str.fullmatch(r".+\.\d+").all():
            frame = frame.rename(columns={"id": "placemark_id"})  # made up: the last resort
    return frame.rename(columns={old: new for old, new in moved.items() if new not in frame})


def recoded(frame: Any, path: Path) -> tuple[Any, str | None]:
    """A shapefile without a .cpg comes as Latin-1. Gives its text, and any guessed code page."""
    table = beside(path, ".dbf")
    if table is None:
        return frame, None
    with table.open("rb") as file:
        stated = int.from_bytes(file.read(30)[29:], "big")
    columns = [name for name in frame if pd.api.types.is_string_dtype(frame[name].dtype)]
    texts = [*frame.columns, *(text for name in columns for text in frame[name].dropna().unique())]
    try:
        data = "\n".join(t for t in texts if isinstance(t, str) and not t.isascii()).encode("l1")
        guess = decode(data, path.name)[1]
    except (UnicodeError, LandscapeError):
        return frame, None
    if guess and (stated not in (0, _ANSI) or (stated == _ANSI and guess == "cp1252")):
        return frame, None
    # A field's width can cut the last letter of UTF-8 in two.
    encoding = "utf-8" if guess is None or guess.startswith("utf-8") else guess

    def mended(value: object) -> object:
        return value.encode("l1").decode(encoding, "replace") if isinstance(value, str) else value

    text = {name: frame[name].map(mended) for name in columns}
    return frame.assign(**text).rename(columns=mended), guess
