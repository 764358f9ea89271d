"""The package's error and warning, and the checks of single values that raise them."""

import difflib
import inspect
import math
import warnings
from collections.abc import Callable, Iterable
from functools import wraps
from numbers import Integral, Real
from typing import Any, TypeVar

Checked = TypeVar("Checked", bound=Callable[..., Any])
# A warning points past these packages. The last two only pass calls on between our own functions.
_NOT_THE_CALLER = ("landscapes", "metapop", "contextlib", "functools")


class LandscapeError(ValueError):
    """A landscape cannot be built as asked. The message says what to change."""


class LandscapeWarning(UserWarning):
    """A landscape was built, but something was repaired, dropped or assumed."""


class UnknownOption(LandscapeError, TypeError):
    """A misspelt option, which is a TypeError as it would be for any function."""


def warn(message: str, category: type[Warning] = LandscapeWarning) -> None:
    """Warn at the user's own line, however deep in the package the doubt arose."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _NOT_THE_CALLER:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def options_checked(target: Checked, error: type[Exception] = UnknownOption) -> Checked:
    """Make a function or a class answer a misspelt option with the nearest right one."""
    function: Any = vars(target)["__init__"] if isinstance(target, type) else target
    known = [name for name in inspect.signature(function).parameters if name != "self"]

    @wraps(function)
    def checked(*arguments: Any, **options: Any) -> Any:
        for name in options:
            if name not in known:
                owner = type(arguments[0]) if isinstance(target, type) else function
                raise error(unknown(f"option of {owner.__name__}", name, known))
        return function(*arguments, **options)

    if not isinstance(target, type):
        return checked  # type: ignore[return-value]
    target.__init__ = checked  # type: ignore[misc]
    return target


def number(
    name: str,
    value: object,
    *,
    least: float = 0.0,
    most: float = math.inf,
    positive: bool = False,
    error: type[Exception] = LandscapeError,
) -> float:
    """Return `value` as a finite float within its limits, or raise `error`."""
    if isinstance(value, Real) and not isinstance(value, bool):
        result = float(value)
        if math.isfinite(result) and least <= result <= most and (result > 0 or not positive):
            return result
    limits = ["above 0"] if positive else [f"at least {least:g}"] if least > -math.inf else []
    limits += [f"at most {most:g}"] if most < math.inf else []
    wanted = ", ".join(["a finite number", *([" and ".join(limits)] if limits else [])])
    raise error(f"{name} must be {wanted}, not {_shown(value)}.")


def whole_number(
    name: str, value: object, *, least: int = 0, error: type[Exception] = LandscapeError
) -> int:
    """Return `value` as an int of at least `least`, or raise `error`."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= least:
        return int(value)
    raise error(f"{name} must be a whole number, at least {least}, not {_shown(value)}.")


def unknown(what: str, given: object, known: Iterable[object]) -> str:
    """The message for a name that is not among `known`, with the nearest one that is."""
    names = {str(name).lower(): str(name) for name in known}
    nearest = difflib.get_close_matches(str(given).lower(), names, n=1)
    hint = f" Did you mean {names[nearest[0]]!r}?" if nearest else ""
    choices = f" The choices are: {listing(names.values(), most=30)}." if names else ""
    return f"Unknown {what} {_shown(given)}.{hint}{choices or ' There are none.'}"


def listing(items: Iterable[object], *, most: int = 5) -> str:
    """The first few items, and how many more there are."""
    every = list(items)
    shown = ", ".join(str(item) for item in every[:most])
    return shown if len(every) <= most else f"{shown} and {len(every) - most:,} more"


def _shown(value: object) -> str:
    return repr(str(value)) if isinstance(value, str) else str(value)
