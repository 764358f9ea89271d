"""The report of the connectivity indices."""

import pandas as pd

from metapop import __version__
from metapop.figures.indices import plot_connectivity
from metapop.indices.result import PARTS, Connectivity
from metapop.report.page import Block, Code, Page, Picture, Points, Table
from metapop.report.player import Measure, explorer


def connectivity_page(result: Connectivity, title: str | None, command: str | None) -> Page:
    """`command` repeats it, if it was made on the command line."""
    land, patches = result.landscape, result.patches
    meaning = (
        "dPC and dIIC are the per cent of an index that is lost with a patch. Their parts are "
    )
    meaning += "; ".join(f"{part}, for {words}" for part, words in PARTS.items()) + "."
    measures = [Measure(_heading(name), patches[name], "%") for name in patches.columns[1:]]
    top = patches.sort_values(patches.columns[1], ascending=False, kind="stable")
    numbers = [[name, f"{value:.7g}"] for name, value in result.summary().items()]
    units = " ECA is in m², and the numerators are in m⁴." * land.in_metres
    tables = [
        Table(f"The whole map.{units}", ["index", "value"], numbers),
        _table(f"The patches that matter most. {meaning}", top, 1),
    ]
    if result.options.get("links") and len(links := result.links):
        tables.append(_table("The links that matter most: the per cent lost with each.", links, 2))
    options = "".join(f", {name}={value!r}" for name, value in result.options.items())
    picture = Picture.of(plot_connectivity(result), "What is lost with each patch, taken alone.")
    sections: dict[str, list[Block]] = {
        "Findings": [picture, Points("", result.findings)],
        "Map": [explorer(land, measures, meaning)],
        "Tables": [*tables],
        "How to repeat it": [
            f"Made with metapop {__version__}. PC follows Saura & Pascual-Hortal (2007), IIC "
            "Pascual-Hortal & Saura (2006), the parts Saura & Rubio (2010), and ECA Saura et al. "
            "(2011). They describe the map, and not whether a species lives or lasts on it.",
            Code("On the command line", command)
            if command
            else Code("In Python", f"metapop.analyze_connectivity(land{options})"),
            *[Points("How the map was read", land.notes)] * bool(land.notes),
        ],
    }
    return Page(title or f"Connectivity: {land.name}", f"{len(land):,} patches", sections)


def _table(caption: str, table: pd.DataFrame, labels: int) -> Table:
    rows = [
        [*map(str, row[:labels]), *(f"{value:z.4f}" for value in row[labels:])]
        for row in table[:10].itertuples(index=False)
    ]
    return Table(caption, list(map(_heading, table.columns)), rows, labels)


def _heading(column: str) -> str:
    return column.replace("dpc", "dPC").replace("diic", "dIIC").replace("_", " ")
