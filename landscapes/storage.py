"""A landscape as plain arrays and a plain description, for files and for comparing."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from landscapes.distances import Centres, Distances, Geodesics, Links
from landscapes.holes import Holes
from landscapes.landscape import Landscape
from landscapes.regular import Tiling, tiling
from landscapes.resistance.least_cost import LeastCost
from landscapes.resistance.surface import Surface
from landscapes.shapes import Shapes

# A name's dimension and values. Values are numbers, or text as an array of objects.
Arrays = dict[str, tuple[str, np.ndarray]]


def pack(land: Landscape) -> tuple[dict[str, Any], Arrays]:
    """A description fit for JSON, and one-dimensional arrays. `unpack` is the inverse."""
    description: dict[str, Any] = {"name": land.name, "notes": list(land.notes)}
    arrays: Arrays = {}
    if isinstance(land, Tiling):
        description |= {"kind": "lattice", **land.options}
        if land.sites is not None:  # a seed need not give the same holes with a later NumPy
            arrays["id"] = ("patch", land.sites)
        if np.ptp(land.areas) > 0:
            arrays["area"] = ("patch", land.areas)
    else:
        description |= {"kind": "map", "crs": land.crs, "period": land.period}
        arrays |= {"id": ("patch", land.ids), "area": ("patch", land.areas)}
        if land.xy is not None:
            arrays |= {"x": ("patch", land.xy[:, 0]), "y": ("patch", land.xy[:, 1])}
        description["distances"] = _pack_distances(land.distances, arrays)
        if land.shapes is not None:
            description["shapes"] = _pack_shapes(land.shapes, arrays)

    description["attributes"] = []
    for index, (name, column) in enumerate(land.attributes.items()):
        # Users' column names need not be legal in a file, so the arrays are numbered.
        description["attributes"].append(str(name))
        if (kind := _pack_column(column, f"attribute_{index}", arrays)) is not None:
            description.setdefault("attribute_types", {})[str(name)] = kind
    return description, arrays


def unpack(description: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Landscape:
    """The landscape that `pack` took apart."""
    land: Landscape
    if description["kind"] == "lattice":
        spacing, area, periodic = (description[key] for key in ("spacing", "area", "periodic"))
        holes = Holes(**{key: description[key] for key in Holes._fields if key in description})
        shape, cells = tuple(description["size"]), description.get("cells", "square")
        land = tiling(shape, spacing, area, periodic, cells, holes, arrays.get("id"))
        land = land.replace(areas=arrays.get("area"))
    else:
        period = tuple(description["period"]) if description["period"] else None
        xy = np.column_stack([arrays["x"], arrays["y"]]) if "x" in arrays else None
        shapes = _unpack_shapes(description["shapes"], arrays) if "shapes" in description else None
        land = Landscape(
            ids=arrays["id"],
            xy=xy,
            areas=arrays["area"],
            distances=_unpack_distances(description, arrays, xy, period, shapes),
            shapes=shapes,
            period=period,
            crs=description["crs"],
            notes=description["notes"],
        )
    kinds = description.get("attribute_types", {})
    columns = {
        name: _unpack_column(f"attribute_{index}", arrays, kinds.get(name))
        for index, name in enumerate(description["attributes"])
    }
    return land.replace(attributes=columns or None, name=description["name"])


def fingerprint(land: Landscape) -> str:
    """A digest of everything but the name and notes: equal for landscapes that act alike."""
    description, arrays = pack(land)
    del description["name"], description["notes"]
    if description["kind"] == "map" and isinstance(land.distances, LeastCost):
        # How far it has been searched changes nothing.
        description["distances"] = [land.distances.surface.digest, land.distances.from_edges]
        arrays = {k: v for k, v in arrays.items() if not k.startswith(("link_", "resistance_"))}
    digest = hashlib.sha256(json.dumps(description, sort_keys=True).encode())
    for name, (_, values) in sorted(arrays.items()):
        digest.update(name.encode())
        text = values.dtype.kind == "O"
        digest.update(json.dumps(values.tolist()).encode() if text else values.tobytes())
    return digest.hexdigest()


def _pack_column(column: pd.Series, key: str, arrays: Arrays) -> str | None:
    """Add the column's arrays, and return its pandas type if they do not show that."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        arrays[key] = ("patch", column.to_numpy())
        return None
    missing = column.isna().to_numpy()
    # Numbers or truth values with gaps may come as categories or as Python objects.
    inferred = column if column.dtype.kind != "O" else column.astype(object).convert_dtypes()
    if inferred.dtype.kind in "biuf" and not missing.all():
        arrays[key] = (
            "patch",
            inferred.to_numpy(getattr(inferred.dtype, "numpy_dtype", None), na_value=0),
        )
        kind: str | None = str(inferred.dtype)
    else:
        text = np.array([str(value) for value in column], dtype=object)
        arrays[key] = ("patch", np.where(missing, "", text))
        kind = str(column.dtype) if column.dtype.kind in "mM" else None
    arrays[f"{key}_missing"] = ("patch", missing)
    return kind


def _unpack_column(key: str, arrays: Mapping[str, np.ndarray], kind: str | None) -> pd.Series:
    column, missing = pd.Series(arrays[key]), arrays.get(f"{key}_missing")
    if missing is None:
        return column
    if column.dtype.kind != "O":
        return column.astype(kind).mask(missing)
    return column.mask(missing) if kind is None else column.mask(missing).astype(kind)


def _pack_shapes(shapes: Shapes, arrays: Arrays) -> dict[str, Any]:
    arrays["source_x"] = ("patch", shapes.centres[:, 0])
    arrays["source_y"] = ("patch", shapes.centres[:, 1])
    if shapes.outlines is not None:
        import shapely

        blobs = shapely.to_wkb(shapes.outlines, byte_order=1)
        arrays["outline_length"] = ("patch", np.array([len(blob) for blob in blobs], np.int64))
        arrays["outline_wkb"] = ("outline_byte", np.frombuffer(b"".join(blobs), np.uint8))
    return {"crs": shapes.crs, "scale": shapes.scale}


def _unpack_shapes(description: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Shapes:
    outlines = None
    if "outline_wkb" in arrays:
        import shapely

        blobs = np.split(arrays["outline_wkb"], np.cumsum(arrays["outline_length"])[:-1])
        outlines = shapely.from_wkb([blob.tobytes() for blob in blobs])
    centres = np.column_stack([arrays["source_x"], arrays["source_y"]])
    return Shapes(centres, outlines, description["crs"], description["scale"])


def _pack_distances(distances: Distances, arrays: Arrays) -> dict[str, Any]:
    if isinstance(distances, Centres):
        return {"kind": "centres"}
    if isinstance(distances, Geodesics):
        arrays["longitude"] = ("patch", distances.lonlat[:, 0])
        arrays["latitude"] = ("patch", distances.lonlat[:, 1])
        return {"kind": "geodesics"}
    if isinstance(distances, LeastCost):
        surface, cells = distances.surface.packed()
        arrays |= cells
        searched = None if distances.radius == np.inf else distances.radius
        if distances.links.nnz:
            _pack_links(distances.links, arrays)
        about = {"from_edges": distances.from_edges, "searched": searched, "surface": surface}
        return {"kind": "least_cost", **about}
    if not isinstance(distances, Links):
        return {"kind": "edges"}
    _pack_links(distances.matrix, arrays)
    return {"kind": "links", "weighted": distances.weighted, "directed": distances.directed}


def _pack_links(matrix: sparse.csr_array, arrays: Arrays) -> None:
    links = matrix.tocoo()
    arrays["link_from"] = ("link", links.col.astype(np.int64))
    arrays["link_to"] = ("link", links.row.astype(np.int64))
    arrays["link_value"] = ("link", links.data)


def _unpack_distances(
    landscape: Mapping[str, Any],
    arrays: Mapping[str, np.ndarray],
    xy: np.ndarray | None,
    period: tuple[float, float] | None,
    shapes: Shapes | None,
) -> Distances:
    description = landscape["distances"]
    if description["kind"] == "geodesics":
        return Geodesics(np.column_stack([arrays["longitude"], arrays["latitude"]]))
    if description["kind"] == "edges":
        from landscapes.edges import Edges

        assert shapes is not None
        return Edges(shapes.on_plane(landscape["crs"]))
    if description["kind"] == "centres":
        assert xy is not None
        return Centres(xy, period)
    if description["kind"] == "least_cost":
        assert xy is not None
        surface = Surface.unpacked(description["surface"], arrays)
        shapes = shapes or Shapes(xy, None, landscape["crs"], 1.0)
        distances = LeastCost(surface, shapes, from_edges=description["from_edges"])
        distances.radius = np.inf if description["searched"] is None else description["searched"]
        if "link_value" in arrays:
            distances.links = _unpack_links(arrays)
        return distances
    return Links(_unpack_links(arrays), description["weighted"], description["directed"])


def _unpack_links(arrays: Mapping[str, np.ndarray]) -> sparse.csr_array:
    size, ends = len(arrays["area"]), (arrays["link_to"], arrays["link_from"])
    return sparse.csr_array((arrays["link_value"], ends), shape=(size, size))
