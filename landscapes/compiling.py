"""Numba's cache, where there is a place for it."""

import functools
import warnings
from collections.abc import Callable
from typing import Any

import numba

from landscapes.errors import LandscapeWarning


def cached(**options: Any) -> Callable[[Any], Any]:
    """`numba.njit` with its cache, or without it if no folder can be written."""

    def decorate(function: Any) -> Any:
        try:
            return numba.njit(cache=True, **options)(function)
        except RuntimeError:
            _warn_once()
            return numba.njit(**options)(function)

    return decorate


@functools.cache
def _warn_once() -> None:
    warnings.warn(
        "Compiled code cannot be kept, since neither the package's folder nor your home folder "
        "can be written. Every process will compile it anew, which is slow. To keep it, set the "
        "environment variable NUMBA_CACHE_DIR to a folder of your own.",
        LandscapeWarning,
        stacklevel=3,
    )
