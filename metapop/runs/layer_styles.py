"""The table in which QGIS looks for a GeoPackage's default styles."""

import re
from collections.abc import Mapping
from itertools import cycle, pairwise
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
import pandas as pd

from metapop.support.shading import GREY, graded, ranked

STYLES = "layer_styles"
_CATEGORIES = ("#0072B2", GREY, "#D55E00", "#009E73", "#CC79A7", "#E69F00")
# By a geometry's dimension: QGIS's kind of symbol, and the class that draws it.
_SYMBOLS = (("marker", "SimpleMarker"), ("line", "SimpleLine"), ("fill", "SimpleFill"))


def answer_among(columns: pd.Index) -> str:
    """The column of a result's `by_patch()` to colour by; by default the first after the area."""
    answers = (name for name in columns if re.fullmatch("chosen|.*importance|.*_difference", name))
    return str(next(answers, columns[2]))


def styles_of(layers: Mapping[str, Any], answers: Mapping[str, str]) -> pd.DataFrame:
    """A row for each layer that has features, which colours it by its column in `answers`."""
    rows = [
        {
            **dict.fromkeys(("f_table_catalog", "f_table_schema", "styleSLD", "owner", "ui"), ""),
            **{"f_table_name": name, "f_geometry_column": "geom", "useAsDefault": True},
            **{"styleName": answers[name], "description": f"Coloured by {answers[name]}"},
            "styleQML": _style(frame, answers[name]),
        }
        for name, frame in layers.items()
        if len(frame)
    ]
    return pd.DataFrame(rows).assign(update_time=np.datetime64("NaT", "ms"))


def _style(frame: Any, column: str) -> str:
    import shapely

    values, dimension = frame[column], int(shapely.get_dimensions(frame.geometry).max())
    root = Element("qgis", version="3.22", styleCategories="Symbology")
    SubElement(root, "layerGeometryType").text = str(dimension)
    renderer = SubElement(root, "renderer-v2", type="RuleRenderer")
    rules, symbols = SubElement(renderer, "rules"), SubElement(renderer, "symbols")
    classes = _classes(values, '"{}"'.format(column.replace('"', '""')))
    classes += [("ELSE", "no value", "#F0F0F0")] * bool(values.isna().any())
    kind, drawer = _SYMBOLS[dimension]
    for index, (condition, label, colour) in enumerate(classes):
        SubElement(rules, "rule", filter=condition, label=label, symbol=str(index))
        symbol = SubElement(symbols, "symbol", name=str(index), type=kind)
        # Grey is drawn first, or thousands of weak links would hide the strong ones.
        drawing = {"class": drawer, "pass": str(0 if colour == GREY else index + 1)}
        options = SubElement(SubElement(symbol, "layer", drawing), "Option", type="Map")
        # The outline keeps a patch that is smaller than a pixel in sight.
        look = dict.fromkeys(("color", "outline_color", "line_color"), colour)
        for key, value in (look | {"outline_width": "0.4", "line_width": "0.5"}).items():
            SubElement(options, "Option", name=key, value=value, type="QString")
    return tostring(root, encoding="unicode")


def _classes(values: pd.Series, field: str) -> list[tuple[str, ...]]:
    """Each class's condition in QGIS's expressions, its label and its colour."""
    name = str(values.name)
    if values.dtype == bool:
        return [(field, name, _CATEGORIES[0]), (f"NOT {field}", f"not {name}", _CATEGORIES[1])]
    if name in ("charge", "type"):
        kinds = sorted(map(str, values.unique()))
        return [
            ("{} = '{}'".format(field, kind.replace("'", "''")), kind, colour)
            for kind, colour in zip(kinds, cycle(_CATEGORIES[:1] + _CATEGORIES[2:]))
        ]
    edges, labels, colours = (ranked if re.fullmatch(r"(.+_)?rank", name) else graded)(values)
    between = [f"{field} > {low} AND {field} <= {high}" for low, high in pairwise(edges)]
    conditions = [f"{field} <= {edges[0]}", *between, f"{field} > {edges[-1]}"]
    return list(zip(conditions, [f"{name} {label}" for label in labels], colours, strict=True))
