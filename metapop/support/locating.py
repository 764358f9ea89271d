"""Which stored result a user means by a path, and what to say if it is something else."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from metapop.support.errors import MetapopError
from metapop.support.formats import DAMAGE, FIT, FORMATS, RUN, STUDY, SWEEP, Format, cure_if_missing
from metapop.support.netcdf import attribute_text, opened_file

_MAPS = (".gpkg", ".shp", ".geojson", ".kml", ".kmz", ".tif", ".tiff", ".asc")
_WHOLE_RESULTS = {"assess.json": "an assessment", "plan.json": "a plan"}
_WHOLE_RESULTS["connectivity.json"] = "an analysis of connectivity indices"


def located(path: Path, *, preferred: Sequence[Format] = ()) -> tuple[Format, Path]:
    """The format of the result in a file or folder, and its file.

    A folder with several results is an error, unless one of them is `preferred`.
    """
    if path.is_dir():
        found = [stored for stored in FORMATS if (path / stored.file).exists()]
        found = [stored for stored in preferred if stored in found][:1] or found
        if not found:
            refuse_whole_result(path)
            cure = cure_if_missing(any(path.glob("*.partial")) or STUDY.is_begun(path / STUDY.file))
            raise MetapopError(f"{path} holds no finished result. {cure}")
        if len(found) > 1:
            names = " or ".join(stored.file for stored in found)
            raise MetapopError(f"{path} holds more than one finished result. Name one: {names}.")
        path = path / found[0].file
    if (stored := _format_of(path)) is None:
        if path.name in _WHOLE_RESULTS:
            refuse_whole_result(path.parent)
        raise MetapopError(f"{path} is not a saved run, study, sweep or posterior. Check the path.")
    return stored, path.with_name(SWEEP.file) if stored == SWEEP else path


def saved_run(path: Path) -> Path:
    """The run's file in a folder, or else the path itself, unless it is plainly no run."""
    stored, file = located(path, preferred=[RUN]) if path.is_dir() else (_format_of(path), path)
    if stored not in (RUN, None):
        kind = "scenario study" if stored == STUDY else stored.kind
        raise MetapopError(
            f"{path} holds a {kind}, and one run is needed here. `metapop report` shows it"
            + ("." if stored == FIT else ", and metapop.load opens it.")
        )
    return file


def refuse_whole_result(folder: Path) -> None:
    """These commands write their report and layer at once, and keep nothing to make them from."""
    for name, kind in _WHOLE_RESULTS.items():
        if (folder / name).exists():
            raise MetapopError(
                f"{folder} holds {kind}, which already has its report.html and its table of "
                f"patches. Open those, or read its numbers in {name}."
            )


def _format_of(path: Path) -> Format | None:
    """By the file's header, or by its name if it has none. Its reader says what is wrong."""
    suffix = path.suffix.lower()
    if suffix == ".toml" and path.is_file():
        raise MetapopError(f"{path} is a scenario. Run it first, and give its folder of results.")
    if suffix in _MAPS and path.is_file():
        raise MetapopError(
            f"{path} is a map, and not a result. Name it in a scenario, run that, and give its "
            "folder of results."
        )
    with suppress(*DAMAGE), opened_file(path) as file:
        label = attribute_text(file.attrs["format"])
        return {stored.label: stored for stored in FORMATS}[label]
    by_name = {stored.file: stored for stored in FORMATS} | {"results.nc": SWEEP}
    return by_name.get(path.name, RUN if suffix == ".nc" or not path.exists() else None)
