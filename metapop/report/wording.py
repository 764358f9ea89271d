"""What was simulated, in words."""

from collections.abc import Mapping
from typing import Any

from landscapes import Landscape
from landscapes.io.notes import counted, percent
from metapop.events.checks import is_local, parameter_changes
from metapop.events.selection import as_list
from metapop.model import Model, Pair
from metapop.model.connectivity import acting
from metapop.model.states import names_patches
from metapop.support.errors import listing
from metapop.support.wording import figure, subject

_MODELS = {
    "host_parasitoid": "Hosts colonise empty patches, the parasitoid invades host patches, and "
    "those then die out. A patch that holds the parasitoid is not counted for the host.",
    "incidence_function": "One species colonises empty patches from occupied ones, and dies out "
    "locally (the incidence function model).",
}
_OPTIONS = {
    "host_death": "Hosts also die out by themselves.",
    "joint_rate": "Both species can reach an empty patch in one step.",
    "parasitoid_loss": "A patch can lose the parasitoid and keep its hosts.",
}


def model_in_words(model: Model, land: Landscape) -> str:
    cycle = _MODELS.get(model.kind, f"Each patch is {' or '.join(model.states)}.")
    usual = Model.from_dict({"kind": model.kind}).to_dict() if model.kind in _MODELS else {}
    numbers = acting(model.parameters, model, land)
    values = [
        f"{key} {one:,.6g}" for key, one in numbers.items() if one or not usual or usual.get(key)
    ]
    if usual:
        stated = acting(model.to_dict(), model, land)
        choices = {key: one for key, one in stated.items() if key not in numbers}
        choices.pop("covariates", None)  # their coefficients are among the numbers
        values += [f"{key} {one}" for key, one in choices.items() if one != usual.get(key)]
    extras = "".join(f" {text}" for key, text in _OPTIONS.items() if usual and numbers.get(key))
    for pair in (way for way in model.transitions if isinstance(way, Pair)):
        extras += " Neighbours in the states {} and {} become {} and {}.".format(
            *sum(pair.ends, ())
        )
    if shares := [way.name for way in model.interactions if way.relative]:
        extras += f" Connectivity is a share of the neighbourhood for {listing(shares)}."
    if model.competes:
        extras += " The ways out of a state compete: they exclude each other, in no order."
    if model.update == "continuous":
        extras += " Time is continuous: a step is one unit of it, and every probability is a rate."
    return f"{cycle}{extras} The parameters are {'; '.join(values)}."


def changes_in_words(changes: Mapping[str, Any], first_year: int | None = None) -> list[str]:
    """A sentence for each parameter, event and source of noise."""
    sentences = [
        f"{key} is multiplied by {value['factor']:g}."
        if isinstance(value, Mapping)
        else f"{key} is {value}."
        for key, value in changes.get("model", {}).items()
    ]
    if "resistance" in changes:
        sentences.append(f"Its resistance is {changes['resistance'].options['name']}.")
    for name, cost in changes.get("costs", {}).items():
        verdict = f"is {cost}" if isinstance(cost, str) else f"costs {cost:g}"
        sentences.append(f"Ground of the class {name} {verdict}.")
    if (initial := changes.get("initial")) is not None:
        start = "a given state for each patch"
        if isinstance(initial, Mapping) and not names_patches(initial):
            start = "the shares " + ", ".join(f"{key} {value:g}" for key, value in initial.items())
        elif isinstance(initial, str):
            start = f"the states in the column {initial}"
        sentences.append(f"It starts from {start}.")
    if conditions := changes.get("conditions"):
        years, columns = conditions["years"], listing(conditions["columns"]) or "the trend"
        sentences.append(f"The conditions of {years[0]} to {years[-1]} are given, for {columns}.")
    if "trend" in changes:
        sentences.append(f"The trend {'is held' if changes['trend'] == 'hold' else 'goes on'}.")
    events = sorted(changes.get("events", []), key=lambda event: event["step"])
    for event in events:
        year = "" if first_year is None else f" ({first_year + event['step']})"
        sentences.append(f"Step {event['step']:,}{year}: {_event(event)}.")
    for source in changes.get("noise", []):
        reach = "the same everywhere"
        if "distance" in source:
            reach = f"alike over a distance of {figure(source['distance'])}"
        deviations = " and ".join(f"{one:g}" for one in as_list(source["deviation"]))
        correlation = source.get("correlation", 1)
        if isinstance(correlation, list):
            pairs = [one for index, row in enumerate(correlation) for one in row[index + 1 :]]
            reach = f"correlated at {', '.join(f'{one:.2g}' for one in pairs)}, {reach}"
        elif len(source["parameter"]) > 1:
            link = "in step" if correlation == 1 else f"correlated at {correlation:.2g}"
            reach = f"{link}, {reach}"
        sentences.append(
            f"Good and bad years act on {' and '.join(source['parameter'])}, with a deviation of "
            f"{deviations}, {reach}."
        )
    return sentences


def _event(event: Mapping[str, Any]) -> str:
    kind = event["kind"]
    if kind == "change":
        return _change(event)
    if kind == "barrier":
        kept = percent(event["crossing"], 6)
        return f"build a barrier, across which links keep {kept} of their weight"
    if "xy" in event:
        return f"add {counted(len(event['xy']), 'patch')}"
    which = _patches(event)
    if event.get("overlap"):
        which = "the ground that a polygon covers" + f" in {which}" * (which != "all patches")
    if kind in ("shrink", "enlarge"):
        whose = "its" if event.get("overlap") or len(event.get("ids", ())) == 1 else "their"
        return f"{kind} {which} to {percent(event['factor'], 6)} of {whose} area"
    if kind in ("introduce", "remove"):
        way = "to" if kind == "introduce" else "from"
        return f"{kind} {subject(event['species'])} {way} {which}"
    return f"{kind} {which}"


def _change(event: Mapping[str, Any]) -> str:
    actions = [
        f"multiply {name} by {change['factor']:g}"
        if isinstance(change, Mapping)
        else f"change {name} to {change:g}"
        for name, change in parameter_changes(event).items()
    ]
    actions += [f"set {column} to {value}" for column, value in event.get("set", {}).items()]
    place = f" in {_patches(event)}" if is_local(event) else ""
    pace = f", gradually until step {event['until']:,}" if "until" in event else ""
    return " and ".join(actions) + place + pace


def _patches(event: Mapping[str, Any]) -> str:
    which = "all patches"
    if "ids" in event:
        which = f"{counted(len(event['ids']), 'patch')} ({listing(event['ids'])})"
    if "share" in event or event.get("count") not in (None, len(event.get("ids", ()))):
        many = f"{event['count']:,}" if "count" in event else percent(event["share"], 6)
        choice = event.get("choose", "random")
        which = f"{'a' if choice == 'random' else 'the'} {choice} {many} of {which}"
    filters = ["inside a polygon"] if "polygon" in event and not event.get("overlap") else []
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
    return " ".join([which, " and ".join(filters)]).strip()
