"""The steps that every reader shares, from the rows of a file to a Landscape."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from landscapes.checks import checked_areas, checked_ids
from landscapes.distances import Centres, Distances, Geodesics
from landscapes.errors import LandscapeError, listing
from landscapes.graphs import retention_column
from landscapes.io.maps import angles, columns, long_tables, plausibility
from landscapes.io.maps.areas import square_metres
from landscapes.io.maps.options import Options
from landscapes.io.maps.projection import Plane, choose_plane, parsed_crs, same_crs
from landscapes.io.notes import NUMBERED, Notes, counted, percent
from landscapes.io.tables.labels import summary_rows
from landscapes.io.tables.table import Table
from landscapes.io.tables.where import chosen_rows
from landscapes.io.units import LENGTHS, settled_unit, split_unit
from landscapes.landscape import Landscape
from landscapes.shapes import LONLAT, Shapes, moved, reprojected


@dataclass(frozen=True)
class Source:
    """What a reader found: a row a record and, unless it is a plain table, a geometry each."""

    table: Table
    geometry: np.ndarray | None = None
    crs: Any = None
    # The ids to use if no column holds any; 1, 2, … by default.
    numbering: np.ndarray | None = None


@dataclass
class _Patches:
    """The records that are left, and what has been read from them so far."""

    table: Table
    numbering: np.ndarray
    outlines: np.ndarray | None = None
    points: np.ndarray | None = None
    areas: np.ndarray | None = None

    def take(self, keep: np.ndarray) -> "_Patches":
        arrays = (self.outlines, self.points, self.areas)
        others = (None if array is None else array[keep] for array in arrays)
        return _Patches(self.table.take(keep), self.numbering[keep], *others)


def assemble(source: Source, options: Options) -> Landscape:
    """Choose the rows and columns, check them, and put the patches on a plane in metres."""
    table, notes = source.table, source.table.notes
    if len(table) == 0:
        raise LandscapeError(f"{table.name} holds no patches. Check that it is the right file.")
    numbering = np.arange(1, len(table) + 1) if source.numbering is None else source.numbering
    patches = _Patches(table, numbering, source.geometry)
    if options.where is not None:
        patches = patches.take(chosen_rows(table, options.where))
        total = counted(len(table), table.row_word)
        notes.append(f"where={options.where!r} chose {len(patches.table):,} of {total}.")

    crs = source.crs if options.crs is None else options.crs
    if source.crs is not None and options.crs is not None and not same_crs(source.crs, crs):
        own = parsed_crs(source.crs).name
        notes.warn(f"The file says that it is in {own}, and crs overrides that.")
    axes = _locate(patches, crs, options)
    area = None
    if patches.outlines is None or options.area is not None:
        area = columns.area_column(patches.table, options.area)
    patches.areas = None if area is None else patches.table.numbers(area)
    patches, label = _identified(patches, options.id, (*axes, area))
    patches = _complete(patches, label, axes, area, options)
    ids = _ids(patches, label)
    if patches.outlines is not None and options.where is None and table.row_word != "patch":
        from landscapes.io.maps.outlines import warn_of_land_cover

        warn_of_land_cover(patches.outlines, table, label)
    if patches.outlines is not None and options.split_parts:
        patches, ids = _split(patches, ids)

    plane, shapes, xy = _place(patches, crs, axes, options)
    areas, unit_known = square_metres(patches.table, area, patches.areas, plane, shapes, options)
    others = [name for name in patches.table.columns if name not in (label, area, *axes)]
    attributes = {name: patches.table.values(name).array for name in others}
    distances: Distances
    if options.has_links:
        from landscapes.io.maps.given_distances import read_distances
        from landscapes.io.maps.given_weights import read_weights
        from landscapes.io.maps.records import Records

        every = numbering.astype(str) if label is None else table.text(label).to_numpy()
        records = Records(ids, every, table.cells.index.get_indexer(patches.table.cells.index))
        if options.weight_file is None:
            distances = read_distances(options, records, xy, plane.file_unit, notes)
        else:
            distances, _, retention = read_weights(options, records, xy, notes)
            attributes |= retention_column(retention, attributes, notes)
    else:
        assert shapes is not None and xy is not None
        distances = _measure(shapes, xy, plane, options, notes)
    land = Landscape(
        ids=ids,
        xy=xy,
        areas=checked_areas(areas, ids),
        distances=distances,
        attributes=pd.DataFrame(attributes) if attributes else None,
        crs=plane.crs,
        shapes=shapes,
        name=Path(table.name).stem,
    )
    stated = options.length_unit is not None or any(split_unit(name)[1] for name in axes)
    stated |= plane.file_unit is None or source.crs is not None
    plausibility.check(land, area, notes, length_known=stated, area_known=unit_known)
    land.notes = tuple(notes)
    return land


def _locate(patches: _Patches, crs: Any, options: Options) -> tuple[str, ...]:
    """Fill in the points or the outlines, and return the columns that were used."""
    table, axes = patches.table, None
    if patches.outlines is not None:
        from landscapes.io.maps.outlines import points_or_outlines, unwrapped

        options.refuse("a map with geometry", "x", "y")
        if table.row_word != "patch":  # a raster's long sides are real
            patches.outlines = unwrapped(patches.outlines, crs, table)
        patches.points, patches.outlines = points_or_outlines(patches.outlines, table)
    elif axes := columns.coordinate_columns(table, options):
        values = [columns.coordinates(table, name, options) for name in axes]
        patches.points = np.column_stack(values)
        if any(map(columns.is_angle, axes)):
            patches.points = angles.completed(table, axes, patches.points)
        table.notes.append(f"x is the column {axes[0]!r} and y is {axes[1]!r}.")
    elif not options.has_links:
        raise columns.no_coordinates(table)
    if patches.outlines is None:
        options.refuse("patches without outlines", "split_parts")
        if options.distance == "edge":
            raise LandscapeError(
                f"Distances between edges need outlines, and {table.name} has none. "
                "Use a file of polygons or a raster, or leave out distance."
            )
    return axes or ()


def _identified(
    patches: _Patches, given: str | bool | None, used: tuple[str | None, ...]
) -> tuple[_Patches, str | None]:
    """A row for each patch, and the column of ids."""
    table, label = patches.table, None
    if given is None and long_tables.times_in(table):
        places = long_tables.places_of(patches.points, patches.outlines)
        label = long_tables.id_of_places(table, places, used)
    label = label or columns.id_column(table, given)
    if label is not None and ((ids := table.text(label)).duplicated() & (ids != "")).any():
        places = long_tables.places_of(patches.points, patches.outlines)
        if merged := long_tables.one_row_each(table, label, places, patches.areas):
            patches = replace(patches.take(merged[0]), table=merged[1])
    return patches, label


def _complete(
    patches: _Patches, label: str | None, axes: tuple[str, ...], area: str | None, options: Options
) -> _Patches:
    table, faults = patches.table, {}
    if label is not None:
        faults[f"no {label!r}"] = (table.text(label) == "").to_numpy(dtype=bool)
    if patches.points is not None:
        what = f"no {axes[0]!r} or {axes[1]!r}" if axes else "no geometry"
        faults[what] = ~np.isfinite(patches.points).all(axis=1)
    if patches.outlines is not None:
        faults["no geometry, or one of zero area,"] = pd.isna(patches.outlines)
    if patches.areas is not None:
        if (negative := patches.areas < 0).any():
            raise LandscapeError(
                f"{area!r} is negative in {table.rows(negative)} of {table.name}: "
                f"{listing(f'{value:g}' for value in patches.areas[negative])}. "
                "Correct it, or leave the cell empty if it is not known."
            )
        faults[f"no {area!r}"] = ~np.isfinite(patches.areas)
        faults["an area of zero"] = patches.areas == 0
    if not table.typed:
        faults["a summary of other rows"] = summary_rows(table, label)
    bad = np.any([np.zeros(len(table), bool), *faults.values()], axis=0)
    if not bad.any():
        return patches

    def named(mask: np.ndarray) -> str:
        ids = [] if label is None else [one for one in table.text(label)[mask][:5] if one]
        return table.rows(mask) + (f" (id {listing(ids)})" if ids else "")

    found = "; ".join(f"{what} in {named(mask)}" for what, mask in faults.items() if mask.any())
    share = f"{bad.sum():,} of {counted(len(table), table.row_word)}"
    if bad.all():
        raise LandscapeError(f"Nothing in {table.name} is complete: {found}. Check the columns.")
    if not options.drop_incomplete:
        raise LandscapeError(
            f"{table.name} is incomplete in {share}: {found}. "
            "Correct them, or pass drop_incomplete=True to leave them out."
        )
    table.notes.warn(f"Dropped {share} of {table.name} as incomplete: {found}.")
    return patches.take(~bad)


def _ids(patches: _Patches, label: str | None) -> np.ndarray:
    table = patches.table
    if label is None:
        table.notes.append(f"{NUMBERED} {table.row_word}s in the data.")
        return patches.numbering.astype(np.int64)
    ids = table.ids(label)
    repeated = pd.Index(ids).duplicated(keep=False)
    if repeated.any():
        raise LandscapeError(
            f"The ids {listing(pd.unique(ids[repeated]))} are repeated in {label!r} of "
            f"{table.name} ({table.rows(repeated)}), and not with one place and area. Give each "
            "patch its own, name another column with id=..., keep one row of each with "
            "where=..., or pass id=False to number the patches."
        )
    table.notes.append(f"The ids are the column {label!r}.")
    return ids


def _split(patches: _Patches, ids: np.ndarray) -> tuple[_Patches, np.ndarray]:
    import shapely

    parts, owners = shapely.get_parts(patches.outlines, return_index=True)
    whole = shapely.area(patches.outlines)[owners]
    split = replace(patches.take(owners), outlines=parts)
    if split.areas is not None:
        split.areas = split.areas * shapely.area(parts) / whole
    if len(parts) == len(ids):
        return split, ids
    ranks = np.arange(len(parts)) - np.searchsorted(owners, owners) + 1
    several = np.bincount(owners)[owners] > 1
    names = [
        f"{ids[owner]}-{rank}" if many else str(ids[owner])
        for owner, rank, many in zip(owners, ranks, several, strict=True)
    ]
    patches.table.notes.append(
        f"{counted(len(ids), 'outline')} gave {len(parts):,} parts, "
        f"with ids such as {names[several.argmax()]!r}."
    )
    return split, checked_ids(names, len(names))


def _place(
    patches: _Patches, crs: Any, axes: tuple[str, ...], options: Options
) -> tuple[Plane, Shapes | None, np.ndarray | None]:
    notes = patches.table.notes
    if patches.points is None and patches.outlines is None:
        options.refuse("a table without coordinates", "crs")
        return Plane(file_unit=LENGTHS[options.length_unit or "m"]), None, None
    units = {split_unit(name)[1] for name in axes} & set(LENGTHS)
    if len(units) > 1:
        raise LandscapeError(f"{axes[0]!r} and {axes[1]!r} are in different units. Convert one.")
    unit = settled_unit("length_unit", options.length_unit, next(iter(units), None), notes)
    if crs is None and unit is None and any(map(columns.is_angle, axes)):
        crs = LONLAT

    if patches.outlines is not None:
        from landscapes.io.maps.outlines import place_outlines

        return place_outlines(patches.outlines, crs, unit, notes)
    assert patches.points is not None
    plane = choose_plane(patches.points, crs, unit, notes)
    shapes = Shapes(
        patches.points * plane.to_source, None, plane.source_crs, plane.scale, plane.to_source
    )
    return plane, shapes, moved(shapes.centres, shapes.crs, plane.crs, plane.scale)


def _measure(
    shapes: Shapes, xy: np.ndarray, plane: Plane, options: Options, notes: Notes
) -> Distances:
    wide = "The map is too wide for one plane, on which distances are up to "
    wide += f"{percent(plane.error, 2)} too long."
    if options.distance == "edge":
        from landscapes.edges import Edges

        notes.append("Distances are from edge to edge.")
        if plane.error and options.resistance is None:
            notes.warn(f"{wide} That holds for these; distances between centres would be true.")
        return Edges(shapes.on_plane(plane.crs))
    if plane.error and options.resistance is None:
        notes.append(f"{wide} Distances are therefore true ones, between centres on the ellipsoid.")
        return Geodesics(reprojected(shapes.centres, shapes.crs, LONLAT))
    notes.append("Distances are from centre to centre.")
    return Centres(xy)
