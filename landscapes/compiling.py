"""Numba's cache, where there is a place for it."""

import functools
import gc
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.compiler_lock import global_compiler_lock

from landscapes.errors import warn

_LONGEST_WAIT = 60  # seconds


def cached(**options: Any) -> Callable[[Any], Any]:
    """`numba.njit` with its cache, or without it if no folder can be written."""

    def decorate(function: Any) -> Any:
        try:
            return _taking_turns(numba.njit(cache=True, **options)(function))
        except RuntimeError:
            _warn_once()
            return numba.njit(**options)(function)

    return decorate


def _taking_turns(dispatcher: Any) -> Any:
    """Let one process compile while the others wait, and then read its code from the cache."""
    if not hasattr(dispatcher, "compile"):  # NUMBA_DISABLE_JIT is set
        return dispatcher
    compile_alone = dispatcher.compile

    def compile_in_turn(signature: Any) -> Any:
        from filelock import FileLock

        path = Path(dispatcher.stats.cache_path, f"{dispatcher.__name__}.lock")
        # Numba's own lock comes first, so that two threads cannot each hold one of the two.
        with global_compiler_lock, ExitStack() as held:
            with suppress(OSError, NotImplementedError):  # at worst the work is done twice
                held.enter_context(FileLock(path, _LONGEST_WAIT, fallback_to_soft=False))
            if gc.isenabled():  # collecting takes an eighth of the time, and frees little
                gc.disable()
                held.callback(gc.enable)
            return compile_alone(signature)

    dispatcher.compile = compile_in_turn
    return dispatcher


@functools.cache
def _warn_once() -> None:
    warn(
        "Compiled code cannot be kept, since neither the package's folder nor your home folder "
        "can be written. Every process will compile it anew, which is slow. To keep it, set the "
        "environment variable NUMBA_CACHE_DIR to a folder of your own."
    )
