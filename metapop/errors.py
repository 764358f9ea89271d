"""The package's error and warning, and the checks of single values that raise them."""

from functools import partial

from landscapes import errors
from landscapes.errors import listing, unknown

__all__ = ["MetapopError", "MetapopWarning", "listing", "number", "unknown", "whole_number"]


class MetapopError(ValueError):
    """Something cannot be done as asked. The message says what to change."""


class MetapopWarning(UserWarning):
    """The work was done, but its result deserves a second look."""


number = partial(errors.number, error=MetapopError)
whole_number = partial(errors.whole_number, error=MetapopError)
