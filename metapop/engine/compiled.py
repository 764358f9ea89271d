"""How the engine's functions are compiled and cached."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

# Numba's cache watches only a function's own file, though code from others is compiled into it.
# With a digest of them all in the cache's file names, an update never runs stale code.
_DIGEST = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
).hexdigest()[:8]


def compiled(**options: Any) -> Callable[[Any], Any]:
    """Compile without fastmath: sums keep their order, whatever the processor's vector width."""

    def decorate(function: Any) -> Any:
        function.__qualname__ += f"_{_DIGEST}"
        return numba.njit(
            cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options
        )(function)

    return decorate


# For functions that allocate nothing: threads would otherwise fight over reference counts. Only
# compiled code calls them, so they need no cache and no wrappers, which are slow to build.
_INTERNAL = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
inner: Any = numba.njit(error_model="numpy", forceinline=True, **_INTERNAL)
# The same, for one that is too large to copy into each of its callers.
outer: Any = numba.njit(error_model="numpy", **_INTERNAL)
