"""The package's error and warning, and the checks of single values that raise them."""

import inspect
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial, wraps
from typing import ParamSpec, TypeVar

from landscapes import errors
from landscapes.errors import listing, unknown

__all__ = ["MetapopError", "MetapopWarning", "listing", "number", "unknown", "whole_number"]

Options = ParamSpec("Options")
Result = TypeVar("Result")
_IS_QUIET = ContextVar("is_quiet", default=False)


class MetapopError(ValueError):
    """Something cannot be done as asked. The message says what to change."""


class MetapopWarning(UserWarning):
    """The work was done, but its result deserves a second look."""


class UnknownOption(MetapopError, TypeError):
    """A misspelt option, which is a TypeError as it would be for any class."""


def warn(message: str) -> None:
    """Give a `MetapopWarning` at the user's own line."""
    if not _IS_QUIET.get():
        errors.warn(message, MetapopWarning)


@contextmanager
def quietly() -> Iterator[None]:
    """Give no `MetapopWarning` from this thread. A filter would silence the other threads too."""
    token = _IS_QUIET.set(True)
    try:
        yield
    finally:
        _IS_QUIET.reset(token)


def options_checked(record: errors.Checked) -> errors.Checked:
    """Make a class answer a misspelt option with the nearest right one."""
    return errors.options_checked(record, UnknownOption)


number = partial(errors.number, error=MetapopError)
whole_number = partial(errors.whole_number, error=MetapopError)


def at_most(name: str, count: int, most: int) -> int:
    """Refuse at once a size that would start work without end."""
    if count > most:
        raise MetapopError(f"{name} is {count:,}, and the limit is {most:,}. Lower it.")
    return count


def check_keys(what: str, given: Iterable[object], known: Iterable[object]) -> None:
    """Refuse the first of `given` that is not `known`, naming the nearest that is."""
    choices = list(known)
    for key in given:
        if key not in choices:
            raise MetapopError(unknown(what, key, choices))


def spell_checked(function: Callable[Options, Result]) -> Callable[Options, Result]:
    """Make a function answer a misspelt option with the nearest right one.

    A switch must be True or False, since overwrite="no" would count as true.
    """
    known = inspect.signature(function).parameters

    @wraps(function)
    def checked(*arguments: Options.args, **options: Options.kwargs) -> Result:
        check_keys(f"option of {function.__name__}", options, known)
        for name, value in options.items():
            if isinstance(known[name].default, bool) and value not in (True, False):
                raise MetapopError(f"{name} must be True or False, not {value!r}.")
        return function(*arguments, **options)

    return checked
