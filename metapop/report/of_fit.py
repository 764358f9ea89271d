"""The report of a fit. It is made from the files of `metapop fit`, which is all that is kept."""

import base64
import hashlib
import json
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from landscapes.io.tables.writing import write_csv
from metapop.figures import fitting, inference, style
from metapop.fitting import Fit
from metapop.fitting.checks import about_checks
from metapop.fitting.effects import covariates_of
from metapop.fitting.result import loss_line
from metapop.report.of_posterior import check_blocks
from metapop.report.page import Block, Page, Picture, Points, Table
from metapop.support.errors import MetapopError
from metapop.support.formats import FIT
from metapop.support.wording import figure, interval

TABLES = ("parameters", "impossible", "checks", "occupancy", "calibration", "colonisation")
_CAPTIONS = {
    "occupancy": "A fit takes the surveys as true. metapop infer tells true from seen occupancy.",
    "chances": "The chance that each patch is occupied a year after the last survey.",
    "calibration": "How often each change happened, against its predicted probability.",
    "colonisation": "How often patches were colonised, against their connectivity.",
    "effects": fitting.EFFECTS_CAPTION,
}
PICTURES = [f"{name}.png" for name in _CAPTIONS]


class Saved(NamedTuple):
    """A fit's summary with its `messages`, and those of its tables and pictures that it has."""

    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    pictures: dict[str, bytes]

    @property
    def origin(self) -> str:
        content = [self.summary[key] for key in ("log_likelihood", "observed_steps")]
        return hashlib.sha256(json.dumps(content).encode()).hexdigest()


def write_tables_and_pictures(fitted: Fit, folder: Path) -> None:
    for name in TABLES:
        if len(table := getattr(fitted, name)) or name == "parameters":
            write_csv(table.reset_index(drop=name != "parameters"), folder / f"{name}.csv")
    plots = {"occupancy": fitting.plot_surveys, "chances": inference.plot_chances}
    plots |= {"calibration": fitting.plot_calibration, "colonisation": fitting.plot_colonisation}
    for name, plot in plots.items():
        if name == "chances" or len(getattr(fitted, name)):
            style.save(plot(fitted), folder / f"{name}.png")
    if covariates_of(fitted):
        style.save(fitting.plot_effects(fitted), folder / "effects.png")


def saved_form(fitted: Fit) -> Saved:
    with tempfile.TemporaryDirectory() as folder:
        write_tables_and_pictures(fitted, Path(folder))
        return _gathered(fitted.summary() | {"messages": fitted.notes}, Path(folder))


def read(folder: Path) -> Saved:
    try:
        saved = _gathered(json.loads((folder / FIT.file).read_bytes())["summary"], folder)
        fit_page(saved, None)
    except (ValueError, KeyError, TypeError, FileNotFoundError) as problem:
        raise MetapopError(
            f"{folder} holds a fit whose files are damaged or were changed ({problem!r}). "
            "Repeat its command with --overwrite."
        ) from None
    return saved


def fit_page(saved: Saved, title: str | None) -> Page:
    summary, checks = saved.summary, saved.tables.get("checks", pd.DataFrame())
    messages = dict(summary["messages"])
    found = [messages.pop("not_converged")] if "not_converged" in messages else []
    found.append(f"{loss_line(summary)}.")
    found += [f"Held out: {loss_line(summary['score'])}."] if summary.get("score") else []
    found += [about_checks(checks, list(checks["species"].unique()))] if len(checks) else []
    pictures = {
        name: Picture(base64.b64encode(content).decode(), _CAPTIONS[name])
        for name, content in saved.pictures.items()
    }

    def shown(*names: str) -> list[Block]:
        return [pictures[name] for name in names if name in pictures]

    sections: dict[str, list[Block]] = {
        "Findings": [*shown("occupancy"), Points("", [*found, *messages.values()])],
        "Occupancy": shown("chances"),
        "Estimates": [*_estimates(saved), *shown("effects")],
        "Checks": [*check_blocks(checks), *shown("calibration", "colonisation")],
    }
    subtitle = (
        f"Maximum likelihood, from {summary['observed_steps']:,} steps in {summary['first_year']} "
        f"to {summary['last_year']}"
    )
    return Page(title or "A fit to surveys", subtitle, sections)


def _gathered(summary: dict[str, Any], folder: Path) -> Saved:
    wanted = ["parameters", *["checks"] * (folder / "checks.csv").exists()]
    reading: dict[str, Any] = {"keep_default_na": False, "na_values": [""]}
    tables = {name: pd.read_csv(folder / f"{name}.csv", **reading) for name in wanted}
    files = {name: folder / f"{name}.png" for name in _CAPTIONS}
    pictures = {name: file.read_bytes() for name, file in files.items() if file.exists()}
    return Saved(summary, tables, pictures)


def _estimates(saved: Saved) -> list[Block]:
    rows = [
        [
            row["parameter"],
            interval(row["estimate"], row["low"], row["high"]),
            "–"
            if pd.isna(row["robust_low"])
            else f"{figure(row['robust_low'])} to {figure(row['robust_high'])}",
            row["status"],
        ]
        for row in saved.tables["parameters"].to_dict("records")
    ]
    caption = (
        "Estimates with 95% intervals. The robust ones take only whole years as independent. "
        f"AIC is {saved.summary['aic']:,.1f}."
    )
    header = ["parameter", "estimate", "robust interval", "status"]
    return [Table(caption, header, rows)] if rows else []
