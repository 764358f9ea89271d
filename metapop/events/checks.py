"""Check events at the door, and bring them into the form that is stored with a run."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from os import PathLike
from typing import Any

import numpy as np

from landscapes import Landscape, LandscapeError
from landscapes.additions import with_patches
from metapop.events.selection import (
    FILTERS,
    LIMITS,
    as_list,
    checked_selection,
    is_well_known_text,
    matching,
)
from metapop.model import Model
from metapop.model.covariates import label_of
from metapop.model.draws import Change, checked_change
from metapop.support.errors import MetapopError, check_keys, listing, number, whole_number

Event = dict[str, Any]

_SELECTION = (*FILTERS, *LIMITS)
_OPTIONS = {
    "destroy": ("overlap", *_SELECTION),
    "shrink": ("factor", "overlap", *_SELECTION),
    "enlarge": ("factor", *_SELECTION),
    "change": ("until", "set", *_SELECTION),
    "restore": _SELECTION,
    "add": ("xy", "areas", "new", *_SELECTION),
    "introduce": ("species", "into", *_SELECTION),
    "remove": ("species", "leaves", *_SELECTION),
    "barrier": ("line", "layer", "crossing"),
}
_MOST_ENLARGED = 1e6


def tables(what: str, given: object) -> list[dict[str, Any]]:
    """One mapping or a list of them, as a list of copies."""
    if given is None:
        return []
    many = [given] if isinstance(given, Mapping) else given
    if not isinstance(many, list | tuple) or not all(isinstance(one, Mapping) for one in many):
        raise MetapopError(f"{what} must be a list of tables (dicts), not {given!r}.")
    return [{key: value for key, value in one.items() if value is not None} for one in many]


def checked_events(
    given: Sequence[Mapping[str, Any]], model: Model, land: Landscape, steps: int
) -> tuple[list[Event], Landscape]:
    """The events in order of time, and the landscape with every patch that they add."""
    events = tables("events", given)
    for index, event in enumerate(events):
        with _naming(index, event):
            _check_frame(event, model, steps)
            if event["kind"] == "add" and ("xy" in event or "areas" in event):
                land = _add_patches(event, land)
    for index, event in enumerate(events):
        with _naming(index, event):
            if event["kind"] == "barrier":
                event["line"] = _checked_line(event, land)
            elif event["kind"] != "change" or is_local(event):
                keys = [key for key in (*_SELECTION, "overlap") if key in event]
                event |= checked_selection({key: event.pop(key) for key in keys}, land)
                if "set" in event:
                    event["set"] = _checked_settings(event["set"], model, land)
    return sorted(events, key=lambda event: event["step"]), land


def warn_of_polygons(given: Sequence[Mapping[str, Any]], whole: Landscape) -> None:
    """Warn of each event that goes by the patches' centres, though its polygon cuts outlines."""
    for event in tables("events", given):
        by_centres = "polygon" in event and "overlap" not in event
        outlined = whole.shapes is not None and whole.shapes.outlines is not None
        if by_centres and outlined and "overlap" in _OPTIONS[event["kind"]]:
            from metapop.events.overlap import warn_of_cut_outlines

            others = {key: event[key] for key in event if key not in ("polygon", "layer")}
            passing = matching(checked_selection(others, whole), whole)
            inside = matching({key: event.get(key) for key in ("polygon", "layer")}, whole)
            warn_of_cut_outlines(event, whole, passing, passing & inside)


def is_local(event: Mapping[str, Any]) -> bool:
    """Whether a `change` acts patch by patch."""
    return any(key in event for key in ("set", *_SELECTION))


@contextmanager
def _naming(index: int, event: Event) -> Iterator[None]:
    try:
        yield
    except (MetapopError, LandscapeError) as problem:
        raise MetapopError(
            f"Event {index + 1} ({event.get('kind', 'no kind')}): {problem}"
        ) from None


def _check_frame(event: Event, model: Model, steps: int) -> None:
    """Everything but the choice of patches."""
    kind = _required(event, "kind")
    options = _OPTIONS | {"change": (*_OPTIONS["change"], *model.parameters)}
    check_keys("kind of event", [kind], options)
    check_keys("option", event, ["kind", "step", *options[kind]])
    event["step"] = whole_number("step", _required(event, "step"))
    if event["step"] > steps:
        raise MetapopError(
            f"Its step, {event['step']:,}, is after the run's last, {steps:,}. Run for longer."
        )
    if kind == "change":
        if "until" in event:
            event["until"] = whole_number("until", event["until"], least=event["step"] + 1)
        changes = parameter_changes(event)
        if not changes and not event.get("set"):
            raise MetapopError("It changes nothing. Add a parameter, such as host_rate = 50.")
        event |= {name: checked_change(model, name, value) for name, value in changes.items()}
        if is_local(event):
            _check_local(event, model)
    elif kind == "barrier":
        event["crossing"] = number("crossing", event.get("crossing", 0), most=1)
    elif kind == "shrink":
        event["factor"] = number("factor", _required(event, "factor"), positive=True, most=1)
    elif kind == "enlarge":
        event["factor"] = number("factor", _required(event, "factor"), least=1, most=_MOST_ENLARGED)
    elif kind in ("introduce", "remove"):
        model.code(_required(event, "species"))
        for key in {"into", "leaves"} & set(event):
            model.code(event[key])
    elif kind in ("destroy", "add") and not {"xy", *FILTERS, "count", "share"} & set(event):
        raise MetapopError("It does not say which patches. Add ids, a polygon, a count or a share.")
    for key in ("new", "overlap"):
        if not isinstance(event.get(key, False), bool):
            raise MetapopError(f"{key} must be true or false, not {event[key]!r}.")
    if "overlap" in event and "polygon" not in event:
        raise MetapopError("overlap is the part of a patch that a polygon covers. Add `polygon`.")
    if event.get("new") and {"count", "share"} & set(event):
        raise MetapopError("New patches cannot be left to chance. Name them, or leave `new` out.")


def parameter_changes(event: Mapping[str, Any]) -> dict[str, Change]:
    others = ("kind", "step", *_OPTIONS["change"])
    return {key: value for key, value in event.items() if key not in others}


def _check_local(event: Event, model: Model) -> None:
    for name, change in parameter_changes(event).items():
        if name not in model.strengths:
            raise MetapopError(
                f"{name} cannot differ from patch to patch. Change it everywhere, in an event "
                f"without filters or `set`. Only {listing(model.strengths, most=20)} can be local."
            )
        if not isinstance(change, Mapping):
            model.replace(**{name: change})  # refuses a probability above 1


def _checked_settings(given: object, model: Model, land: Landscape) -> dict[str, Any]:
    """The values that a `change` gives to columns of the covariates."""
    if not isinstance(given, Mapping):
        raise MetapopError("set must be a table of columns and values, such as {grazed = 1}.")
    settings = {}
    for column, value in given.items():
        covariates = [covariate for covariate in model.covariates if covariate.column == column]
        if not covariates:
            columns = dict.fromkeys(covariate.column for covariate in model.covariates)
            cure = f"Its covariates are {listing(columns)}." if columns else "It has no covariates."
            if column == model.quality:
                cure = "It is the quality, which multiplies areas: use `enlarge` or `shrink`."
            raise MetapopError(f"The column {column!r} is not a covariate of the model. {cure}")
        value = settings[column] = value.item() if isinstance(value, np.generic) else value
        if covariates[0].level is None:
            number(column, float(value) if isinstance(value, bool) else value, least=-np.inf)
        elif column in land.attributes:  # a misspelt category would pass for the commonest
            known = [*land.attributes[column].dropna().unique(), *(c.level for c in covariates)]
            check_keys(
                f"category of {column}", [label_of(value)], dict.fromkeys(map(label_of, known))
            )
    return settings


def _add_patches(event: Event, land: Landscape) -> Landscape:
    """Put the event's new patches on the map, and leave it naming them by id."""
    options = ["kind", "step", "xy", "areas", "ids", "attributes", "new"]
    check_keys("option for new patches", event, options)
    larger = with_patches(
        land,
        _required(event, "xy"),
        areas=_required(event, "areas"),
        ids=as_list(event["ids"]) if "ids" in event else None,
        attributes=event.pop("attributes", None),
    )
    del event["xy"], event["areas"]
    event["ids"], event["new"] = larger.ids[len(land) :].tolist(), True
    return larger


def _checked_line(event: Event, land: Landscape) -> str:
    """As WKT in the map's coordinates, which needs no other file."""
    import shapely

    from landscapes.barriers import require_between_patches
    from landscapes.io.maps.regions import line_on

    land.require_planar("A barrier", "Destroy a wall of patches by their ids instead.")
    given, layer = _required(event, "line"), event.pop("layer", None)
    if layer is not None and (is_well_known_text(given) or not isinstance(given, str | PathLike)):
        raise MetapopError("layer chooses within a line's file. Name the file, or leave it out.")
    line = line_on(land, given, layer=layer)
    require_between_patches(land, line)
    return str(shapely.to_wkt(line, rounding_precision=-1))


def _required(event: Event, key: str) -> Any:
    if key not in event:
        raise MetapopError(f"It needs `{key}`. Add it.")
    return event[key]
