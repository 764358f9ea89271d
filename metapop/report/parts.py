"""The parts that the reports of runs, studies and sweeps share."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import tomli_w

from landscapes import Landscape, LandscapeError
from landscapes.regular import Lattice
from metapop.errors import MetapopError, MetapopWarning, listing
from metapop.events.checks import parameter_changes
from metapop.figures.scenarios import plot_contributions
from metapop.model import Model
from metapop.report.page import Block, Code, Picture, Points, Table
from metapop.studies.persistence import analyze_persistence, subject
from metapop.studies.rates import study_problems

_MOST_PATCHES, _TOP = 50_000, 10
_MOST_CHARACTERS = 100_000
_MODELS = {
    "host_parasitoid": "Hosts colonise empty patches, the parasitoid invades host patches, and "
    "those then die out. A patch that holds the parasitoid is not counted for the host.",
    "incidence_function": "One species colonises empty patches from nearby ones, and dies out "
    "locally (the incidence function model).",
}


def figure(value: Any) -> str:
    """A table's cell: numbers to three significant digits or to the unit, and a dash for none."""
    if isinstance(value, str | bool):
        return str(value)
    if value is None or math.isnan(value):
        return "–"
    text = f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return text.replace("inf", "∞").replace("-", "−")


def interval(estimate: float, low: float, high: float) -> str:
    """The three numbers to one decimal: the one that shows the interval's width to two digits."""
    if math.isnan(low) or low == high:
        return figure(estimate)
    texts = [figure(one) for one in (estimate, low, high)]
    if 1e-9 < high - low < math.inf:
        decimals = max(0, 1 - math.floor(math.log10(high - low)))
        texts = [f"{one:z,.{decimals}f}".replace("-", "−") for one in (estimate, low, high)]
    return "{} ({} to {})".format(*texts)


def cautions(model: Model, land: Landscape, alternatives: Mapping[str, Any]) -> list[str]:
    found = []
    if land.name.startswith("synthetic archipelago"):
        found.append("This map is synthetic: it shows no real place.")
    try:
        return found + study_problems(model, land, alternatives)
    except LandscapeError:  # a stored custom kernel cannot be evaluated
        return found


@contextmanager
def quietly() -> Iterator[None]:
    """An analysis's doubts are printed in the page, and need not be warned about as well."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MetapopWarning)
        yield


def persistence_blocks(model: Model, land: Landscape) -> list[Block]:
    """Capacities, thresholds and the most important patches of the map before any event."""
    if len(land) > (300_000 if isinstance(land, Lattice) and land.period else _MOST_PATCHES):
        return ["Left out for so large a landscape. metapop.analyze_persistence computes it."]
    try:
        result = analyze_persistence(model, land)
    except (MetapopError, LandscapeError):
        return []
    summary = result.summary()
    rows = [
        [one, figure(summary[f"{one}_capacity"]), figure(summary[f"{one}_threshold"])]
        for one in result.species
    ]
    blocks: list[Block] = [
        "These figures come from eigenvalues, for the landscape and the rates before any event. "
        "They ignore chance and clumping, so a species needs more than its threshold to last.",
        Points("", result.findings),
        Table("The whole landscape.", ["species", "capacity", "threshold rate"], rows),
    ]
    at_risk = [one for one in result.species if summary[f"{one}_threshold"] > 0]
    species = (at_risk or result.species)[0]
    if isinstance(land, Lattice) or summary[f"{species}_capacity"] == 0:
        return blocks
    if land.xy is not None:
        caption = f"Where the capacity for {subject(species)} lies."
        blocks.append(Picture.of(plot_contributions(result, species=species), caption))
    patches, networks = (
        one[one["species"] == species] for one in (result.patches, result.networks)
    )
    best = patches.nlargest(_TOP, "contribution").itertuples()
    rows = [[str(p.id), str(p.network), figure(p.area), f"{p.contribution:.1%}"] for p in best]
    header = ["patch", "sub-network", "area (m²)", "share of the capacity"]
    blocks.append(Table(f"The patches that matter most to {subject(species)}.", header, rows, 2))
    if len(networks) > 1:
        columns = ["patches", "area", "capacity", "threshold"]
        rows = [
            [str(row["network"]), *(figure(row[column]) for column in columns)]
            for row in networks.nlargest(_TOP, "capacity").to_dict("records")
        ]
        hops = "links" if land.weighted else f"hops of up to {figure(model.widest_kernel)} m"
        caption = f"Its best sub-networks, each alone, of the {len(networks):,} that {hops} join."
        header = ["sub-network", "patches", "area (m²)", "capacity", "threshold rate"]
        blocks.append(Table(caption, header, rows))
    return blocks


def model_in_words(model: Model) -> str:
    cycle = _MODELS.get(model.kind, f"Each patch is {' or '.join(model.states)}.")
    usual = Model.from_dict({"kind": model.kind}).to_dict() if model.kind in _MODELS else {}
    numbers = model.parameters
    values = [f"{key} {one:,.6g}" for key, one in numbers.items() if one or usual.get(key) != 0]
    if usual:
        choices = {key: one for key, one in model.to_dict().items() if key not in numbers}
        values += [f"{key} {one}" for key, one in choices.items() if one != usual.get(key)]
    return f"{cycle} The parameters are {'; '.join(values)}."


def changes_in_words(changes: Mapping[str, Any]) -> list[str]:
    """A sentence for each parameter, event and source of noise."""
    sentences = [f"{key} is {value}." for key, value in changes.get("model", {}).items()]
    if (initial := changes.get("initial")) is not None:
        start = "a given state for each patch"
        if isinstance(initial, Mapping):
            start = "the shares " + ", ".join(f"{key} {value:g}" for key, value in initial.items())
        elif isinstance(initial, str):
            start = f"the states in the column {initial}"
        sentences.append(f"It starts from {start}.")
    events = sorted(changes.get("events", []), key=lambda event: event["step"])
    sentences += [f"Step {event['step']:,}: {_event(event)}." for event in events]
    for source in changes.get("noise", []):
        reach = "the same everywhere"
        if "distance" in source:
            reach = f"alike over a distance of {figure(source['distance'])}"
        sentences.append(
            f"Good and bad years act on {' and '.join(source['parameter'])}, with a deviation of "
            f"{source['deviation']:g}, {reach}."
        )
    return sentences


def _event(event: Mapping[str, Any]) -> str:
    kind = event["kind"]
    if kind == "change":
        values = ", ".join(
            f"{key} to {value:g}" for key, value in parameter_changes(dict(event)).items()
        )
        return f"change {values}" + (
            f", gradually until step {event['until']:,}" if "until" in event else ""
        )
    if "xy" in event:
        return f"add {_patches(len(event['xy']))}"
    which = "all patches"
    if "ids" in event:
        which = f"{_patches(len(event['ids']))} ({listing(event['ids'])})"
    if "share" in event or event.get("count") not in (None, len(event.get("ids", ()))):
        many = f"{event['count']:,}" if "count" in event else f"{100 * event['share']:g}%"
        choice = event.get("choose", "random")
        which = (
            f"a random {many} of {which}"
            if choice == "random"
            else f"the {choice} {many} of {which}"
        )
    filters = ["inside a polygon"] if "polygon" in event else []
    for key, words in (("min_area", "at least"), ("max_area", "at most")):
        if key in event:
            filters.append(f"of {words} {figure(event[key])} m²")
    for name, wanted in event.get("attributes", {}).items():
        if isinstance(wanted, Mapping):
            filters.append(f"with {name} " + ", ".join(f"{k} {v:g}" for k, v in wanted.items()))
        else:
            filters.append(f"with {name} {listing(wanted)}")
    if "into" in event:
        filters.append(f"in the state {event['into']}")
    which = " ".join([which, " and ".join(filters)]).strip()
    if kind == "shrink":
        return f"shrink {which} to {100 * event['factor']:g}% of their area"
    if kind in ("introduce", "remove"):
        return (
            f"{kind} {subject(event['species'])} {'to' if kind == 'introduce' else 'from'} {which}"
        )
    return f"{kind} {which}"


def _patches(count: int) -> str:
    return f"{count:,} patch" + ("" if count == 1 else "es")


def repeat_blocks(
    script: str, settings: Mapping[str, Any], notes: Sequence[str], versions: Mapping[str, str]
) -> list[Block]:
    text = tomli_w.dumps(_stated(settings))
    if len(text) > _MOST_CHARACTERS:
        text = text[:_MOST_CHARACTERS] + "\n… (the rest is in the result's file)"
    made = ", ".join(f"{name} {version}" for name, version in versions.items())
    blocks: list[Block] = [
        f"Made with {made}. With these versions, the same seed gives the same numbers.",
        Code("In Python, from the saved result", script),
        Code("The settings, as in a scenario file without its [landscape]", text, folded=True),
    ]
    return [*blocks, Points("How the map was read", notes)] if notes else blocks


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
