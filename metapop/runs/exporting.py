"""Per-patch results, written for a GIS or a spreadsheet."""

import warnings
from collections import Counter
from collections.abc import Callable, Mapping
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from landscapes import Landscape
from landscapes.io.plain_paths import for_reading, for_writing
from landscapes.io.tables.writing import write_csv
from landscapes.landscape import beside
from landscapes.resistance.least_cost import LeastCost
from metapop.runs.layer_styles import STYLES, answer_among, styles_of
from metapop.runs.result import Run, require_run
from metapop.support.errors import MetapopError, spell_checked, whole_number
from metapop.support.files import IN_THE_WAY, check_place, replacing, users_path

_MOST_COLUMNS = 1998
# The column that colours each kind of layer, but for the patches, where it depends on the result.
_ANSWERS = {"paths": "distance", "vortices": "charge", "walls": "type"}
# These layers may be empty, and then cannot tell.
_GEOMETRIES = {"vortices": "Point", "walls": "LineString", "links": "LineString"}


@runtime_checkable
class Study(Protocol):
    """A result that has its own table of patches."""

    @property
    def landscape(self) -> Landscape: ...

    def by_patch(self) -> pd.DataFrame: ...


@spell_checked
def export(
    result: Run | Study, path: str | Path, /, *, burn_in: int | None = None, overwrite: bool = False
) -> Path:
    """Write a row a patch to a GeoPackage (.gpkg) or a CSV file, and return the path.

    The columns are `id`, `area_m2`, `share_<state>` and `last_state`, then the map's own, with its
    geometry in its own coordinate system. Shares are of the kept snapshots after `burn_in`, which
    is the run's own by default. A file with other contents is replaced only with `overwrite`.

    A study of alternatives gives each patch's occupancy in each, and its change from the baseline.
    A posterior, a plan, an assessment and an analysis of persistence or connectivity give their
    `by_patch()`. The last also gives any `links` as a layer of straight lines.
    In a GeoPackage, times with a zone are in UTC, and of two results' names that differ only in
    case the second ends in " (2)".
    With a resistance, a GeoPackage also has the layer `paths`: the map's `least_cost_paths` within
    the reach of the widest kernel. Its table `layer_styles` makes QGIS colour it by the answer.
    """
    if isinstance(result, Study) and burn_in is not None:
        raise MetapopError(
            "A study's averages have the burn_in that it was run with. Leave it out."
        )
    if not isinstance(result, Study):
        require_run("export", result)
    path = users_path(path)
    kind = path.suffix.lower()
    if kind not in (".gpkg", ".csv"):
        raise MetapopError(f"Cannot export to {path.name}. End the name with .gpkg or .csv.")
    check_place(path.parent, [path.name])
    table = result.by_patch() if isinstance(result, Study) else patch_results(result, burn_in)
    land = result.landscape
    if kind == ".csv":
        return _written(path, partial(_write_csv, table, land), _same_bytes, overwrite)
    layers = {"patches": _patch_layer(table, land)}
    ways = getattr(getattr(result, "model", None), "interactions", ())
    if ways and isinstance(land.distances, LeastCost):
        layers["paths"] = land.least_cost_paths(max(way.kernel.reach for way in ways))
    if getattr(result, "options", {}).get("links"):
        layers["links"] = _link_layer(result.links, land)  # type: ignore[union-attr]
    columns = layers["patches"].columns[: table.shape[1]]
    # A run's first share is that of the empty state.
    answer = answer_among(columns) if isinstance(result, Study) else columns[3]
    return export_layers(layers, path, overwrite=overwrite, answer=answer)


def export_layers(
    layers: Mapping[str, Any], path: Path, *, overwrite: bool, answer: str = ""
) -> Path:
    """Write GeoDataFrames, by name, as a GeoPackage. The column `answer` colours the patches."""
    styles = styles_of(layers, _ANSWERS | {"patches": answer, "links": answer})
    return _written(path, partial(_write_layers, layers, styles), _same_layers, overwrite)


def export_table(table: pd.DataFrame, path: Path, *, overwrite: bool) -> Path:
    """Write a table with its index as a CSV file."""
    write = partial(write_csv, table.reset_index(allow_duplicates=True))
    return _written(path, write, _same_bytes, overwrite)


def _written(
    path: Path, write: Callable[[Path], None], same: Callable[[Path, Path], bool], overwrite: bool
) -> Path:
    with replacing(path) as temporary:
        write(temporary)
        if path.exists() and not overwrite and not same(path, temporary):
            raise MetapopError(f"{path} exists, and holds something else. {IN_THE_WAY}")
    return path


def patch_results(run: Run, burn_in: int | None = None) -> pd.DataFrame:
    """A row a patch: `id`, `area_m2`, `share_<state>` for each state, and `last_state`.

    A share is the kept snapshots with the patch in that state, divided by those in which it is
    habitat: 0 to 1, or missing if there are none. Snapshots before the burn-in are left out.
    The last state is missing for a patch that is not habitat at the end.
    """
    land, states = run.landscape, run.model.states
    counts = np.zeros((len(states), len(land)), np.int64)
    used = run.states.steps >= whole_number("burn_in", run.burn_in if burn_in is None else burn_in)
    if not used.any():
        raise MetapopError(
            "The run kept no snapshots after its burn-in. Run it with keep_last above 0, "
            "and for more steps than burn_in."
        )
    for frame, wanted in zip(run.states, used, strict=True):
        if wanted:
            counts += frame == np.arange(len(states), dtype=np.uint8)[:, None]
    with np.errstate(invalid="ignore"):
        shares = counts / counts.sum(axis=0)
    return pd.DataFrame(
        {
            "id": land.ids,
            "area_m2": land.areas,
            **{f"share_{state}": share for state, share in zip(states, shares, strict=True)},
            "last_state": pd.Series(run.final_state).map(dict(enumerate(states))),
        }
    )


def _write_csv(results: pd.DataFrame, land: Landscape, path: Path) -> None:
    columns = dict(results.items())
    outlines = None
    if land.dimensions == 3:
        columns |= dict(zip("xyz", np.asarray(land.xy).T, strict=True))
    elif land.xy is not None:
        shapes = land.source_shapes()
        outlines = shapes.outlines
        columns |= {"x": shapes.centres[:, 0], "y": shapes.centres[:, 1]}
        if shapes.crs is not None:
            columns["crs"] = shapes.crs
    table = beside(columns, land.attributes)
    if outlines is not None:
        import shapely

        table["geometry"] = shapely.to_wkt(outlines, rounding_precision=-1)
    write_csv(table, path)


def _patch_layer(results: pd.DataFrame, land: Landscape) -> Any:
    import geopandas

    if land.xy is None:
        raise MetapopError("This landscape has no coordinates. Export it to a .csv file instead.")
    land.require_planar("A GeoPackage", "Export it to a .csv file instead.")
    shapes = land.source_shapes()
    # A GeoPackage keeps the names fid and geom for itself.
    columns: dict[str, Any] = {"fid": 0, "geom": 0}
    taken = Counter(list(columns))
    for name, values in results.items():  # it is blind to case, as between Road and road
        taken[key := str(name).lower()] += 1
        columns[f"{name} ({taken[key]})" if taken[key] > 1 else str(name)] = values
    table = beside(columns, land.attributes).iloc[:, 2:]
    if table.shape[1] > _MOST_COLUMNS:
        raise MetapopError(
            f"There are {table.shape[1]:,} columns, and a GeoPackage holds {_MOST_COLUMNS:,}. "
            "Export them to a .csv file instead."
        )
    # It has no type for these.
    table = table.astype(dict.fromkeys(table.select_dtypes("timedelta"), "string"))
    table = table.astype(dict.fromkeys(table.select_dtypes("float16"), float))
    return geopandas.GeoDataFrame(table, geometry=shapes.geometry(), crs=shapes.crs)


def _link_layer(links: pd.DataFrame, land: Landscape) -> Any:
    import geopandas
    import shapely

    shapes = land.source_shapes()
    ends = np.stack([shapes.centres[land.positions(links[end])] for end in ("first", "second")], 1)
    return geopandas.GeoDataFrame(links, geometry=shapely.linestrings(ends), crs=shapes.crs)


def _write_layers(layers: Mapping[str, Any], styles: pd.DataFrame, path: Path) -> None:
    from pyogrio import write_dataframe
    from pyogrio.errors import DataLayerError, DataSourceError

    try:
        with for_writing(path) as plain, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "'crs' was not provided")
            # The older version opens in older programs without a warning.
            for name, frame in layers.items():
                options = {"geometry_type": _GEOMETRIES.get(name), "VERSION": "1.2"}
                _with_utc(frame).to_file(plain, layer=name, driver="GPKG", index=False, **options)
            if len(styles):
                write_dataframe(styles, plain, layer=STYLES, driver="GPKG")
    except (DataLayerError, DataSourceError) as problem:
        raise MetapopError(
            f"The GeoPackage cannot be written: {problem}. Check the space in TMPDIR."
        ) from None


def _with_utc(frame: Any) -> Any:
    """The GeoPackage standard allows no time zone but UTC."""
    frame = frame.copy()
    for name, column in frame.items():
        if column.dtype.kind in "MO" and name != frame.geometry.name:
            cells = column.dropna()
            if len(cells) and all(isinstance(cell, datetime) and cell.tzinfo for cell in cells):
                frame[name] = pd.to_datetime(column, utc=True)
    return frame


def _same_bytes(old: Path, new: Path) -> bool:
    return old.read_bytes() == new.read_bytes()


def _same_layers(old: Path, new: Path) -> bool:
    """By content, since a GeoPackage records when it was written."""
    import pyogrio

    def contents(path: Path) -> dict[str, Any]:
        with for_reading(path) as plain:
            names = [name for name, _ in pyogrio.list_layers(plain)]
            return {name: pyogrio.read_dataframe(plain, layer=name) for name in names}

    try:
        before, after = contents(old), contents(new)
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError):
        return False
    styles = after.pop(STYLES, pd.DataFrame())
    if not before.pop(STYLES, styles).equals(styles):  # a file of 0.2.0 has none to lose
        return False
    return before.keys() == after.keys() and all(
        getattr(one, "crs", "") == after[name].crs and one.to_wkb().equals(after[name].to_wkb())
        for name, one in before.items()
    )
