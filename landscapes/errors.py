"""The package's error and warning, and the checks of single values that raise them."""

import difflib
import math
from collections.abc import Iterable
from numbers import Integral, Real


class LandscapeError(ValueError):
    """A landscape cannot be built as asked. The message says what to change."""


class LandscapeWarning(UserWarning):
    """A landscape was built, but something was repaired, dropped or assumed."""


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
