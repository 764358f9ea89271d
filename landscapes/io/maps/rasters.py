"""Patches from a raster: a mask of habitat, or a map of patch ids."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import rasterio.features
import shapely
from scipy import ndimage

from landscapes.errors import LandscapeError, LandscapeWarning, listing
from landscapes.io import limits
from landscapes.io.maps.areas import large_enough
from landscapes.io.maps.assembly import Source, assemble
from landscapes.io.maps.bands import read_band, true_lengths
from landscapes.io.maps.options import LINK_OPTIONS, Options
from landscapes.io.maps.projection import parsed_crs
from landscapes.io.notes import Notes, counted
from landscapes.io.tables.table import Table
from landscapes.io.tables.where import chosen_rows
from landscapes.io.units import LENGTHS
from landscapes.landscape import Landscape

_USUAL_NODATA = (127, 255, 999, 9999, 32767, 65535, 99999, 2**31 - 1, 2**32 - 1)
_JOINS = {4: ndimage.generate_binary_structure(2, 1), 8: np.ones((3, 3))}


def read_raster(path: Path, driver: str, options: Options) -> Landscape:
    """Each patch gets the outline of its cells, and the attribute `cells`."""
    options.refuse("a raster", "id", "x", "y", "area", "area_unit", "encoding", "decimal")
    notes = Notes()
    values, valid, transform, crs = read_band(path, driver, options.layer, notes)
    present = np.sort(pd.unique(values[valid]))
    wanted = _habitat_values(present, path.name, options, notes)
    habitat = valid & np.isin(values, wanted)
    if options.raster == "ids":
        options.refuse("a raster of ids, whose patches are given", "neighbours")
        if (wanted % 1).any() or wanted.min() < 0:
            raise LandscapeError(
                f"{path.name} holds {listing(wanted[(wanted % 1 != 0) | (wanted < 0)])}, and ids "
                "are whole numbers. Pick the habitat with where=..., such as 'value > 0'."
            )
        labels, ids = np.zeros(values.shape, np.int32), wanted.astype(np.int64)
        labels[habitat] = np.searchsorted(wanted, values[habitat]) + 1
        notes.append("Each value is the id of one patch.")
    else:
        labels = _label(habitat, options.neighbours, notes)
        ids = np.arange(1, labels.max() + 1)
    cells = np.bincount(labels[habitat])[1:]
    if options.min_area is not None:
        # Tracing is slow, so those that are surely too small go first.
        most = 2 * _cell_area(transform, values.shape, options.crs or crs, options)
        keep = (cells * most >= options.min_area) | (cells == cells.max())
        labels = np.append(0, np.cumsum(keep) * keep).astype(np.int32)[labels]
        ids, cells = ids[keep], cells[keep]
    limits.require_at_most(
        len(ids),
        limits.RASTER_PATCHES,
        f"{path.name} has {{}} patches",
        "Crop it, or leave out the smallest with min_area=....",
    )
    outlines, options = _outlines(labels, transform), replace(options, where=None)

    def source(notes: Notes) -> Source:
        frame = pd.DataFrame({"id": ids, "cells": cells})
        return Source(
            Table.from_frame(frame, path.name, notes=notes, row_word="patch"), outlines, crs
        )

    if options.min_area is not None and options.raster != "ids":
        # Those that are left are numbered from 1, also for a file of distances or weights.
        unlinked: dict[str, Any] = dict.fromkeys(LINK_OPTIONS)
        plain = replace(options, **unlinked, split_parts=False)
        with warnings.catch_warnings(action="ignore", category=LandscapeWarning):
            keep = large_enough(assemble(source(Notes()), plain).areas, options.min_area)
        ids, cells, outlines = np.arange(1, keep.sum() + 1), cells[keep], outlines[keep]
    land = assemble(source(notes), options)
    if len(land) == len(ids):
        return land
    # Split patches have fewer cells than their id has.
    assert land.shapes is not None
    shares = shapely.area(land.shapes.outlines)
    counts = np.rint(shares / shares.sum() * cells.sum()).astype(np.int64)
    return land.replace(attributes=land.attributes.assign(cells=counts))


def _cell_area(transform: Any, shape: tuple[int, ...], crs: Any, options: Options) -> float:
    """About that of the largest cell, in square metres."""
    if crs is None or options.length_unit is not None:
        return abs(transform.determinant) * LENGTHS[options.length_unit or "m"] ** 2
    if not (parsed_crs(crs).is_geographic or parsed_crs(crs).is_projected):
        return np.inf
    places = np.mgrid[0:1:5j, 0:1:5j].reshape(2, -1).T * (np.array(shape[::-1]) - 1)
    lengths = true_lengths(transform, crs, places)
    return float(np.nan_to_num(lengths[:, 0] * lengths[:, 2], nan=np.inf).max())


def _habitat_values(present: np.ndarray, name: str, options: Options, notes: Notes) -> np.ndarray:
    if options.where is not None:
        table = Table.from_frame(pd.DataFrame({"value": present}), name)
        wanted = present[chosen_rows(table, options.where)]
    else:
        wanted = present[present != 0]
    shown = listing((f"{value:.10g}" for value in wanted), most=12)
    if len(wanted) == 0:
        raise LandscapeError(
            f"Every cell of {name} is 0 or has no data. If 0 is habitat, pass where='value = 0'."
        )
    doubtful = wanted.min() < 0 or (len(wanted) > 1 and options.raster is None)
    if doubtful and options.where is None and options.raster != "ids":
        raise LandscapeError(_unsettled(name, wanted, shown))
    lowest = float(wanted[0])
    is_code = lowest < -1e30 or -lowest in (99, 128, 32768, 2**31, *_USUAL_NODATA)
    if is_code and len(wanted) > 1 and wanted[1] > lowest / 2:
        notes.warn(
            f"{name} holds {lowest:g}, which often means no data and was taken for habitat. "
            f"To leave it out, add AND value >= {wanted[1]!s} to where."
        )
    top = float(wanted[-1])
    if options.where is None and len(wanted) > 1 and top in _USUAL_NODATA and wanted[-2] < top - 1:
        notes.warn(
            f"{name} holds {top:.0f}, which often means no data and was taken for habitat. "
            f"Settle it with where='value > 0 AND value < {top:.0f}', or where='value > 0'."
        )
    notes.append(f"Habitat is the cells with the value {shown}.")
    return wanted


def _unsettled(name: str, values: np.ndarray, shown: str) -> str:
    """Advice for values other than 0, which never proposes a code for no data as the habitat."""
    real = values[values > 0]
    if len(real) > 1 and float(real[-1]) in _USUAL_NODATA and real[-2] < real[-1] - 1:
        real = real[:-1]
    message = f"{name} holds {'several values: ' * (len(values) > 1)}{shown}."
    message += f" {values[0]:g} may mean no data." * bool(values[0] < 0)
    if len(real) == 0:
        return f"{message} Pick the habitat with where=..., such as where='value = 0'."
    below = f" AND value < {values[-1]:.0f}" * bool(real[-1] < values[-1])
    if len(real) == 1 and values[0] < 0:
        return f"{message} Pick the habitat, as in where='value > 0{below}'."
    if (real % 1).any():
        middle = float(f"{real[-1] / 2:.2g}")
        return (
            f"{message} Pick the habitat by a threshold, as in where='value > {middle:g}{below}'."
        )
    if values[0] < 0 or below:
        every = f"where='value > 0{below}'"
        return (
            f"{message} If they are classes, pick the habitat, as in where='value = "
            f"{real[0]:.10g}', or take all with {every}. If they are the ids of patches, pass "
            f"that and raster='ids'."
        )
    return (
        f"{message} If they are the ids of patches, pass raster='ids'. If they are classes, pick "
        f"the habitat, as in where='value = {real[0]:.10g}', or pass raster='mask' to take every "
        "value but 0."
    )


def _label(habitat: np.ndarray, neighbours: int | None, notes: Notes) -> np.ndarray:
    labels, count = ndimage.label(habitat, _JOINS[neighbours or 8])
    note = f"Cells join their {neighbours or 8} neighbours, which gives {counted(count, 'patch')}."
    if neighbours is None and (other := ndimage.label(habitat, _JOINS[4])[1]) != count:
        notes.warn(f"{note} With 4 there are {other:,}. Choose with neighbours=4 or neighbours=8.")
    else:
        notes.append(note)
    return labels


def _outlines(labels: np.ndarray, transform: Any) -> np.ndarray:
    """A polygon a label; a multipolygon if its cells lie apart or meet only at corners."""
    corners, lengths, ring_owners, owners = [], [], [], []
    traced = rasterio.features.shapes(labels, mask=labels > 0, connectivity=4, transform=transform)
    for part, (polygon, label) in enumerate(traced):
        owners.append(int(label) - 1)
        for ring in polygon["coordinates"]:
            corners.append(np.array(ring))
            lengths.append(len(ring))
            ring_owners.append(part)
    rings = shapely.linearrings(
        np.concatenate(corners), indices=np.repeat(np.arange(len(lengths)), lengths)
    )
    order = np.argsort(owners, kind="stable")
    parts = shapely.polygons(rings, indices=ring_owners)[order]
    outlines = shapely.multipolygons(parts, indices=np.sort(owners))
    single = shapely.get_num_geometries(outlines) == 1
    outlines[single] = shapely.get_geometry(outlines[single], 0)
    return outlines
