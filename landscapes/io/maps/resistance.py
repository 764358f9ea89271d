"""From a raster or from polygons to a landscape with least-cost distances."""

import math
import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from rasterio import Affine

from landscapes.errors import LandscapeError, listing, number
from landscapes.io import limits
from landscapes.io.maps import costs as cost_tables
from landscapes.io.maps import regridding
from landscapes.io.maps.bands import plain_lengths, read_band, true_lengths
from landscapes.io.maps.files import opened, raster_driver
from landscapes.io.maps.options import Options
from landscapes.io.maps.outlines import points_or_outlines
from landscapes.io.maps.projection import TOLERATED, parsed_crs, same_crs
from landscapes.io.maps.vector_kinds import is_vector
from landscapes.io.notes import Notes, counted, percent
from landscapes.landscape import Landscape
from landscapes.memory import require_memory
from landscapes.resistance.surface import Surface
from landscapes.shapes import moved

_MOST_CLASSES = 2**16 - 1
_ROWS_AT_ONCE = 256
# Cells whose sides differ by more are divided, since oblong ones lengthen slanting paths.
_OBLONG = 1.02


class _Cells(NamedTuple):
    """Codes, with 0 for no data and then the `classes`; or, without classes, costs."""

    values: np.ndarray
    classes: list[str] | None
    transform: Affine
    # The system of the transform, and the factor from the map's coordinates if that is all.
    crs: str | None
    scale: float | None


def read_surface(
    land: Landscape, options: Options, notes: Notes, usual: Mapping[str, Any] | None = None
) -> Surface:
    """The file that `options.resistance` names, placed under this landscape.

    `usual` holds the `cost_column` and `cell_size` for polygons that are given none.
    """
    if land.xy is None or land.period is not None:
        raise LandscapeError(
            "resistance needs coordinates and open boundaries. Give a map with x and y."
        )
    if not isinstance(options.resistance, str | os.PathLike):
        raise LandscapeError(
            "resistance is the path of a raster or of polygons, "
            f"not a {type(options.resistance).__name__}."
        )
    costs = None if options.costs is None else cost_tables.cost_table(options.costs, notes)
    with opened(Path(options.resistance), options.resistance_layer) as (path, layer):
        if driver := raster_driver(path):
            options.refuse(f"{path.name}, which is a raster", "cost_column", "cell_size")
            cells = _raster(path, driver, layer, land, notes)
        elif is_vector(path):
            unset = [key for key in ("cost_column", "cell_size") if getattr(options, key) is None]
            defaults: Any = {key: (usual or {}).get(key) for key in unset}
            options = replace(options, **defaults)
            cells = _polygons(path, layer, land, options, notes)
        else:
            raise LandscapeError(
                f"{path.name} is no raster and no vector file. Give a GeoTIFF, an ASCII grid or "
                "polygons as resistance. A table of classes and their costs goes in costs=...."
            )
    table = None
    if cells.classes is not None:
        table = cost_tables.costs_of_classes(cells.classes, costs, path.name)
    elif costs is not None:
        raise LandscapeError(
            f"{path.name} has over {_MOST_CLASSES:,} values, not classes. Leave out costs."
        )
    else:
        cost_tables.require_positive(cells.values, path.name)
    _warn_of_low_costs(cells.values, table, path.name, notes)
    about: dict[str, Any] = {"name": path.name, "costs": costs}
    about["cost_column"] = options.cost_column
    about["cell_size"] = options.cell_size and float(options.cell_size)
    surface = _placed(cells, table, land, about)
    if surface.in_degrees:
        columns = surface.on_grid(land.source_shapes().centres)[:, 0]
        grid = regridding.centred_on_patches(surface.cells, np.array(surface.transform), columns)
        surface = replace(surface, cells=grid[0], transform=tuple(grid[1].tolist()))
    return _measured(surface, land, notes)


def _warn_of_low_costs(
    cells: np.ndarray, table: np.ndarray | None, name: str, notes: Notes
) -> None:
    """Suitability runs from 0 to 1, and is highest where a cost would be lowest."""
    costs = cells if table is None else table
    if (highest := costs.max(where=np.isfinite(costs), initial=0)) > 1:
        return
    sample = np.random.default_rng(0).choice(cells.ravel(), 10_000)
    sample = sample if table is None else table[sample]
    if (sample < 1).sum() > (sample == 1).sum():
        notes.warn(
            f"The costs of {name} are at most {highest:.3g}, where plain ground costs 1, so "
            "distances shrink and dispersal grows. If they are suitability or permeability, give "
            "1 divided by them. If they are costs, scale them so that plain ground costs 1."
        )


def _raster(path: Path, driver: str, layer: str | None, land: Landscape, notes: Notes) -> _Cells:
    values, valid, transform, crs = read_band(path, driver, layer, notes, "resistance_layer")
    parts = [slice(row, row + _ROWS_AT_ONCE) for row in range(0, len(values), _ROWS_AT_ONCE)]
    present = np.zeros(0, values.dtype)
    for part in parts:
        if len(present) <= _MOST_CLASSES:
            present = np.union1d(present, pd.unique(values[part][valid[part]]))
    place = _system(crs, land, path.name, notes)
    if len(present) > _MOST_CLASSES:
        costs = values.astype(np.result_type(values.dtype, np.float32), copy=False)
        costs[~valid] = np.inf
        return _Cells(costs, None, transform, *place)
    codes = np.empty(values.shape, np.min_scalar_type(len(present)))
    for part in parts:
        codes[part] = (np.searchsorted(present, values[part]) + 1) * valid[part]
    return _Cells(codes, list(map(cost_tables.class_name, present)), transform, *place)


def _system(crs: Any, land: Landscape, name: str, notes: Notes) -> tuple[str | None, float | None]:
    shapes = land.source_shapes()
    system = None if crs is None else parsed_crs(crs)
    if system is None or not (system.is_geographic or system.is_projected):
        if shapes.crs is not None:
            notes.append(f"{name} has no coordinate system, and was taken to be in the map's.")
        return shapes.crs, 1.0
    if shapes.crs is not None:
        return (shapes.crs, 1.0) if same_crs(crs, shapes.crs) else (system.to_wkt(), None)
    if system.is_geographic or system.axis_info[0].unit_conversion_factor != 1:
        raise LandscapeError(
            f"{name} is in {system.name}, and the map has no coordinate system. Give its crs=...."
        )
    notes.append(f"The map has no coordinate system, and was taken to be in that of {name}.")
    return system.to_wkt(), shapes.scale


def _polygons(
    path: Path, layer: str | None, land: Landscape, options: Options, notes: Notes
) -> _Cells:
    from rasterio.features import rasterize

    from landscapes.io.maps.vectors import read_vector

    try:
        source = read_vector(path, Options(layer=layer))
    except LandscapeError as problem:
        raise LandscapeError(str(problem).replace(" layer=", " resistance_layer=")) from None
    table, name = source.table, path.name
    if source.geometry is None or (shapely.get_dimensions(source.geometry) < 2).all():
        raise LandscapeError(f"{name} holds no polygons. Buffer lines, or use a barrier event.")
    column = table.find("cost_column", options.cost_column, cost_tables.COST_NAMES)
    if column is None:
        raise LandscapeError(
            f"Name the column of {name} that holds the costs, or the classes that costs lists, "
            f"with cost_column=.... Its columns are {listing(map(repr, table.columns), most=30)}."
        )
    if options.cell_size is None:
        raise LandscapeError(
            f"{name} holds polygons, which are turned into cells. Give their side in metres, as "
            "in cell_size=20: at most half the width of the narrowest feature that matters."
        )
    side = number("cell_size", options.cell_size, positive=True)
    outlines = points_or_outlines(source.geometry, table)[1]
    assert outlines is not None
    table, outlines = table.take(~pd.isna(outlines)), outlines[~pd.isna(outlines)]
    if (empty := table.text(column) == "").any():
        raise LandscapeError(
            f"{column!r} is empty in {table.rows(empty)} of {name}. Fill it in, or delete those "
            "polygons to make their ground impassable."
        )
    codes, classes = pd.factorize(table.text(column).map(cost_tables.class_name), sort=True)

    shapes = land.source_shapes()
    crs, scale = _system(source.crs, land, name, notes)
    if scale is None or shapes.scale is None:  # straight sides bend in another projection
        outlines = shapely.segmentize(outlines, np.ptp(shapely.total_bounds(outlines)[::2]) / 200)
        outlines = moved(outlines, crs, land.crs)
    else:
        outlines = moved(outlines, None, None, shapes.scale / scale)
    left, bottom, right, top = shapely.total_bounds(outlines)
    if not math.isfinite(left + bottom + right + top):
        raise LandscapeError(f"{name} reaches too far from the map. Clip it, or check its system.")
    shape = math.ceil((top - bottom) / side - 1e-6), math.ceil((right - left) / side - 1e-6)
    _require_room(math.prod(shape), name, "Use a larger cell_size, or clip the polygons.")
    # The smaller polygon lies on top, as a road does on a field and a bridge on the road.
    order = np.argsort(-shapely.area(outlines), kind="stable")
    transform, kind = Affine(side, 0, left, 0, -side, top), np.min_scalar_type(len(classes))
    drawn = zip(outlines[order], codes[order] + 1, strict=True)
    values = rasterize(drawn, shape, transform=transform, dtype=kind)
    notes.append(f"The column {column!r} of {name} was drawn on cells of {side:g} m.")
    areas = shapely.area(outlines)
    thin = (2 * areas < side * shapely.length(outlines)) & (shapely.length(outlines) > 20 * side)
    if thin.any():
        notes.warn(
            f"{name} has polygons narrower than a cell in {table.rows(thin)}, so paths can slip "
            "through them. If they matter, use a smaller cell_size."
        )
    return _Cells(values, list(classes), transform, land.crs, shapes.scale)


def _require_room(size: int, name: str, cure: str) -> None:
    limits.require_at_most(size, limits.RASTER_CELLS, f"{name} makes {{}} square cells", cure)
    require_memory(size * 16, f"A resistance of {size:,} cells", cure)


def _placed(
    cells: _Cells, table: np.ndarray | None, land: Landscape, about: dict[str, Any]
) -> Surface:
    """The surface without its border and lengths, which is enough to find places on it."""
    in_degrees = cells.crs is not None and parsed_crs(cells.crs).is_geographic
    place = cells.transform[:6], land.source_shapes().crs, cells.crs, cells.scale, in_degrees
    return Surface(cells.values, table, cells.classes or [], np.zeros(0), *place, about)


def _measured(surface: Surface, land: Landscape, notes: Notes, *, first: bool = True) -> Surface:
    """With square cells, their border, and the lengths of steps where the patches lie."""
    shapes, cells, name = land.source_shapes(), surface.cells, surface.options["name"]
    transform, crs = np.array(surface.transform), surface.crs
    sampled = slice(None, None, len(land) // 500 + 1)
    places = surface.on_grid(shapes.centres[sampled])
    places = np.nan_to_num(places).clip(0, np.array(cells.shape[::-1]) - 1)
    unit = shapes.scale if crs is None else parsed_crs(crs).axis_info[0].unit_conversion_factor
    local, distorted = plain_lengths(transform)[None] * unit, False
    if crs is not None:
        true = true_lengths(transform, crs, places)
        if not (true > 0).all():
            raise LandscapeError(f"{name} lies off the Earth. Check its coordinate system.")
        if distorted := surface.in_degrees or bool(np.abs(local / true - 1).max() > TOLERATED):
            local = true

    nothing = np.inf if surface.table is None else 0
    require_room = partial(_require_room, name=name, cure="Crop it, or use larger cells.")
    typical = np.median(local, axis=0)
    if first and (grid := regridding.upright(cells, transform, typical, nothing, require_room)):
        notes.append("Its cells are slanted on the ground, and were redrawn as upright ones.")
        surface = replace(surface, cells=grid[0], transform=tuple(grid[1].tolist()))
        return _measured(surface, land, notes, first=False)
    across, _, down, _ = typical
    if max(across, down) > _OBLONG * min(across, down):
        axis = int(across > down)
        count = round(cells.shape[axis] * max(across, down) / min(across, down))
        require_room(count * cells.shape[1 - axis])
        shrink = np.array([1, cells.shape[axis] / count])[:: -1 if axis else 1]
        cells = cells.take(((np.arange(count) + 0.5) * shrink[1 - axis]).astype(int), axis)
        transform, places = transform * np.tile([*shrink, 1], 2), places / shrink
        notes.append(f"Its cells of {across:.4g} × {down:.4g} m were divided into square ones.")
    cells = np.pad(cells, 1, constant_values=nothing)
    transform[2::3] -= transform[::3] + transform[1::3]
    places += 1

    lengths = np.tile(plain_lengths(transform) * unit, (len(cells), 1))
    if distorted and crs is not None:
        rows = np.arange(len(cells)) + 0.5
        middle = np.column_stack([np.full(len(cells), np.median(places[:, 0])), rows])
        lengths = pd.DataFrame(true_lengths(transform, crs, middle))
        lengths = np.ascontiguousarray(lengths.where(lengths > 1e-6).ffill().bfill())
        error = np.abs(lengths[places[:, 1].astype(int)] / true_lengths(transform, crs, places) - 1)
        notes.append("Its steps were measured on the ellipsoid, row by row.")
        if error.max() > 2 * TOLERATED:
            notes.warn(
                f"The projection of {name} puts lengths out by up to {percent(error.max(), 2)} "
                "at some patches. Convert it to a local system."
            )
    if land.xy is not None and crs is not None and shapes.crs is not None:
        true = true_lengths(transform, crs, places)
        regridding.warn_of_detours(name, true, places, land.xy[sampled], notes)
    return replace(surface, cells=cells, lengths=lengths, transform=tuple(transform.tolist()))


def doubts(land: Landscape, notes: Notes) -> None:
    """Say how distances are measured, and warn where the cells decide more than the land does."""
    distances: Any = land.distances
    surface, footprints, shapes = distances.surface, distances.footprints, distances.shapes
    ends = "edge to edge" if distances.from_edges else "centre to centre"
    notes.append(
        f"Distances are least-cost ones over {surface.options['name']}, from {ends}, in metres of "
        "ground that costs 1."
    )
    if distances.from_edges:
        return
    cells = np.concatenate(footprints.cells)
    if (shared := pd.Index(cells).duplicated(keep=False)).any():
        notes.warn(
            f"{counted(shared.sum(), 'patch')} share a cell with another (ids "
            f"{listing(land.ids[shared])}), which puts them 0 m apart. Use smaller cells."
        )
    if shapes.outlines is not None:
        outside = np.flatnonzero(~shapely.intersects_xy(shapes.outlines, *shapes.centres.T))
        own = [surface.costs_of(footprints.under(patch)).max(initial=0) for patch in outside]
        if len(dear := outside[surface.costs_of(cells[outside]) > own]):
            notes.warn(
                f"The centres of the patches {listing(land.ids[dear])} lie outside them on dearer "
                "ground, which lengthens all their distances. Consider distance='edge'."
            )
