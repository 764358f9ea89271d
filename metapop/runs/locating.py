"""Which file a user means by a path to a run, and what to say if it is something else."""

from pathlib import Path

from metapop.support.errors import MetapopError

_MAPS = (".gpkg", ".shp", ".geojson", ".kml", ".kmz", ".tif", ".tiff", ".asc")
_OTHER_RESULTS = {
    "study.nc": ("a scenario study", "load_alternatives"),
    "sweep.json": ("a sweep", "load_sweep"),
}
_WHOLE_RESULTS = {"assess.json": "an assessment", "plan.json": "a plan"}


def refuse_whole_result(folder: Path) -> None:
    """These commands write their report and layer at once, and keep nothing to make them from."""
    for name, kind in _WHOLE_RESULTS.items():
        if (folder / name).exists():
            raise MetapopError(
                f"{folder} holds {kind}, which already has its report.html and its table of "
                "patches. Open those."
            )


def saved_run(path: Path) -> Path:
    """The run's file in a folder, or else the path itself, unless it is plainly no run."""
    suffix = path.suffix.lower()
    if suffix == ".toml" and path.is_file():
        raise MetapopError(f"{path} is a scenario. Run it first, and give its folder of results.")
    if suffix in _MAPS and path.is_file():
        raise MetapopError(
            f"{path} is a map, and not a run. Name it in a scenario, run that, and give its folder "
            "of results."
        )
    folder, file = (path, path / "run.nc") if path.is_dir() else (path.parent, path)
    lacks_run = path.is_dir() and not file.exists()
    for name, (kind, opener) in _OTHER_RESULTS.items():
        if (folder / name).exists() and (lacks_run or path.name in (name, "results.nc")):
            raise MetapopError(
                f"{path} holds {kind}, and one run is needed here. Its measures are in the "
                f"folder's CSV files. `metapop report` shows them, and metapop.{opener} opens it."
            )
    if lacks_run:
        refuse_whole_result(path)
        unfinished = (path / "run.nc.partial").is_dir()
        cure = "It is unfinished: repeat its command to go on." if unfinished else "Check the path."
        raise MetapopError(f"{path} holds no finished run. {cure}")
    return file
