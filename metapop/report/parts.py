"""The parts that the reports of runs, studies and sweeps share."""

from collections.abc import Mapping, Sequence
from typing import Any

import tomli_w

from landscapes import Landscape, LandscapeError
from landscapes.io.notes import percent
from landscapes.regular import Tiling
from metapop.figures.scenarios import plot_contributions
from metapop.model import BoundModel, Model
from metapop.model.symmetry import order_cautions
from metapop.persistence.analysis import persistence_of
from metapop.persistence.rate_checks import study_problems
from metapop.persistence.result import Persistence, ranking_measure, tables_of
from metapop.report.page import Block, Code, Picture, Points, Table
from metapop.support.errors import MetapopError
from metapop.support.wording import figure, subject

_MOST_PATCHES, _TOP = 50_000, 10
_MOST_CHARACTERS = 100_000


def cautions(
    model: Model, land: Landscape, alternatives: Mapping[str, Any], bound: BoundModel | None = None
) -> list[str]:
    """`bound` is the model with its conditions and patch effects, if it has any."""
    found = order_cautions(model)
    if land.name.startswith("synthetic archipelago"):
        found.append("This map is synthetic: it shows no real place.")
    try:
        return found + study_problems(bound or BoundModel(model, land), alternatives)
    except LandscapeError:  # a stored custom kernel cannot be evaluated
        return found


def persistence_blocks(bound: BoundModel) -> list[Block]:
    """Capacities, thresholds and the most important patches of the map before any event."""
    land = bound.land
    uniform = isinstance(land, Tiling) and land.period and land.sites is None
    if len(land) > (300_000 if uniform else _MOST_PATCHES):
        return ["Left out for so large a landscape. metapop.analyze_persistence computes it."]
    try:
        result = persistence_of(bound)
    except (MetapopError, LandscapeError):
        return []
    summary = result.summary()
    rows = [
        [one, figure(summary[f"{one}_capacity"]), figure(summary[f"{one}_threshold"])]
        for one in result.species
    ]
    blocks: list[Block] = [
        "These figures come from a mean field, for the landscape and the rates before any event or "
        "alternative. It ignores chance, clumping and bad years, so a species needs more than its "
        "threshold to last.",
        Points("", result.findings),
        Table("The whole landscape.", ["species", "capacity", "threshold rate"], rows),
    ]
    at_risk = [one for one in result.species if summary[f"{one}_threshold"] > 0]
    species = (at_risk or result.species)[0]
    if isinstance(land, Tiling) or summary[f"{species}_capacity"] == 0:
        return blocks
    return blocks + _ranking(result, species) + _networks(result, species)


def _ranking(result: Persistence, species: str) -> list[Block]:
    land, who, measure = result.landscape, subject(species), ranking_measure(result, species)
    patches = tables_of(result, species)[0]
    if patches[measure].max() - patches[measure].min() <= 1e-6 * patches[measure].abs().max():
        return [f"All patches matter alike to {who}."]
    header = {
        "occupancy_loss": "occupied patches lost with it",
        "contribution": "share of the capacity",
    }
    reason = (
        f"Patches are ranked by the occupied patches that {who} would lose with each, to first "
        "order. The capacity says only where it would hold out longest."
    )
    if measure == "contribution":
        del header["occupancy_loss"]
        reason = (
            f"Since {who} is not safely established, patches are ranked by their share of the "
            "capacity, which decides whether it can persist at all."
        )
    blocks: list[Block] = [reason]
    if land.xy is not None:
        caption = f"What each patch is worth to {who}."
        blocks.append(Picture.of(plot_contributions(result, species=species), caption))
    rows = [
        [str(row["id"]), str(row["network"]), figure(row["area"])]
        + [figure(row[one]) if one == "occupancy_loss" else percent(row[one], 3) for one in header]
        for row in patches.nlargest(_TOP, measure).to_dict("records")
    ]
    columns = ["patch", "sub-network", area_heading(land), *header.values()]
    return [*blocks, Table(f"The patches that matter most to {who}.", columns, rows, 2)]


def _networks(result: Persistence, species: str) -> list[Block]:
    land, networks = result.landscape, tables_of(result, species)[1]
    if len(networks) == 1:
        return []
    columns = ["patches", "area", "capacity", "threshold"]
    rows = [
        [str(row["network"]), *(figure(row[column]) for column in columns)]
        for row in networks.nlargest(_TOP, "capacity").to_dict("records")
    ]
    hop = figure(result.model.widest_kernel) + " m" * land.in_metres
    hops = "links" if land.weighted else f"hops of up to {hop}"
    caption = f"Its best sub-networks, each alone, of the {len(networks):,} that {hops} join."
    header = ["sub-network", "patches", area_heading(land), "capacity", "threshold rate"]
    return [Table(caption, header, rows)]


def area_heading(land: Landscape) -> str:
    return "area (m²)" if land.in_metres else "area"


def repeat_blocks(
    script: str, settings: Mapping[str, Any], notes: Sequence[str], versions: Mapping[str, str]
) -> list[Block]:
    text = toml(settings)
    made = ", ".join(f"{name} {version}" for name, version in versions.items())
    blocks: list[Block] = [
        f"Made with {made}. With these versions, the same seed gives the same numbers.",
        Code("In Python, from the saved result", script),
        Code("The settings, as in a scenario file without its [landscape]", text, folded=True),
    ]
    return [*blocks, Points("How the map was read", notes)] if notes else blocks


def toml(settings: Mapping[str, Any]) -> str:
    text = tomli_w.dumps(_stated(settings))
    if len(text) > _MOST_CHARACTERS:
        return text[:_MOST_CHARACTERS] + "\n… (the rest is in the result's files)"
    return text


def _stated(value: Any) -> Any:
    """TOML has no word for nothing."""
    if isinstance(value, Mapping):
        kept = {
            key: item
            for key, item in value.items()
            if item is not None and (item != [] or key == "ids")
        }
        return {key: _stated(item) for key, item in kept.items()}
    return [_stated(item) for item in value] if isinstance(value, list | tuple) else value
