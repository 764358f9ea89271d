"""How the engine's functions are compiled and cached."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

from landscapes.compiling import cached
from metapop.support.code import source_digest

# Numba's cache watches only a function's own file, though code from others is compiled into it.
# With a digest of them all in the cache's file names, an update never runs stale code.
_DIGEST = source_digest(Path(__file__).parent.rglob("[!.]*.py"))
# No fastmath: sums keep their order, whatever the processor's vector width.
_ALWAYS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
# Threads would fight over reference counts, and wrappers are slow to build.
_INTERNAL: dict[str, Any] = _ALWAYS | {"_nrt": False, "no_cpython_wrapper": True}


def compiled(*, allocates: bool = True) -> Callable[[Any], Any]:
    """For a function that Python calls. It is cached with all that it calls in turn.

    One that allocates nothing counts no references, which is faster to compile and to run.
    """

    def decorate(function: Any) -> Any:
        function.__qualname__ += f"_{_DIGEST}"
        return cached(nogil=True, _nrt=allocates, **_ALWAYS)(function)

    return decorate


# For functions that allocate nothing. Only compiled code may call them: from Python it crashes.
inner: Any = numba.njit(forceinline=True, **_INTERNAL)
# The same, for one that is too large to copy into each of its callers.
outer: Any = numba.njit(**_INTERNAL)
