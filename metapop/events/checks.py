"""Check events at the door, and bring them into the form that is stored with a run."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from os import PathLike
from typing import Any

from landscapes import Landscape, LandscapeError
from landscapes.additions import with_patches
from metapop.events.selection import FILTERS, LIMITS, as_list, checked_selection, is_well_known_text
from metapop.model import Model
from metapop.support.errors import MetapopError, check_keys, number, whole_number

Event = dict[str, Any]

_SELECTION = (*FILTERS, *LIMITS)
_OPTIONS = {
    "destroy": _SELECTION,
    "shrink": ("factor", *_SELECTION),
    "restore": _SELECTION,
    "add": ("xy", "areas", "new", *_SELECTION),
    "introduce": ("species", "into", *_SELECTION),
    "remove": ("species", "leaves", *_SELECTION),
    "barrier": ("line", "layer", "crossing"),
}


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
            elif event["kind"] != "change":
                event |= checked_selection(
                    {key: event.pop(key) for key in _SELECTION if key in event}, land
                )
    return sorted(events, key=lambda event: event["step"]), land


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
    options = _OPTIONS | {"change": ("until", *model.parameters)}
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
        if not changes:
            raise MetapopError("It changes nothing. Add a parameter, such as host_rate = 50.")
        event |= {key: number(key, value) for key, value in changes.items()}
    elif kind == "barrier":
        event["crossing"] = number("crossing", event.get("crossing", 0), most=1)
    elif kind == "shrink":
        event["factor"] = number("factor", _required(event, "factor"), positive=True, most=1)
    elif kind in ("introduce", "remove"):
        model.code(_required(event, "species"))
        for key in {"into", "leaves"} & set(event):
            model.code(event[key])
    elif kind in ("destroy", "add") and not {"xy", *FILTERS, "count", "share"} & set(event):
        raise MetapopError("It does not say which patches. Add ids, a polygon, a count or a share.")
    if not isinstance(event.get("new", False), bool):
        raise MetapopError(f"new must be true or false, not {event['new']!r}.")
    if event.get("new") and {"count", "share"} & set(event):
        raise MetapopError("New patches cannot be left to chance. Name them, or leave `new` out.")


def parameter_changes(event: Event) -> dict[str, float]:
    return {key: value for key, value in event.items() if key not in ("kind", "step", "until")}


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
