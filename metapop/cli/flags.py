"""Groups of flags that several commands share."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any

Command = Callable[..., None]


class Flagged(dict[str, Any]):
    """A group's options, and in `renamed` the flags of those that go by another name here."""

    renamed: dict[str, str]


def with_flags_of(
    prefix: str = "", **groups: Callable[..., dict[str, Any]]
) -> Callable[[Command], Command]:
    """Put a group's flags in the place of the command's parameter of that name.

    A group is a function from its flags to options, which that parameter then gets. A flag that
    two groups have serves both, unless there is a `prefix` to put before the later one. One that
    the command itself has is left to it.
    """

    def decorate(command: Command) -> Command:
        flags: dict[str, inspect.Parameter] = {}
        places: dict[str, dict[str, str]] = {name: {} for name in groups}
        own = inspect.signature(command).parameters
        for name, parameter in own.items():
            if name not in groups:
                flags[name] = parameter
                continue
            for option, one in inspect.signature(groups[name]).parameters.items():
                if option in own:
                    continue
                flag = places[name][option] = prefix + option if option in flags else option
                flags.setdefault(flag, one.replace(name=flag))

        @wraps(command)
        def expanded(**given: Any) -> None:
            arguments = {name: given[name] for name in own if name not in groups}
            for name, place in places.items():
                options = Flagged(groups[name](**{one: given[place[one]] for one in place}))
                options.renamed = {one: flag for one, flag in place.items() if flag != one}
                arguments[name] = options
            command(**arguments)

        parameters = [one.replace(kind=one.KEYWORD_ONLY) for one in flags.values()]
        expanded.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        expanded.__annotations__ = {one.name: one.annotation for one in parameters}
        return expanded

    return decorate
