"""How the engine's functions are compiled and cached."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba.extending

from landscapes.compiling import cached
from metapop.support.code import source_digest

# Numba's cache watches only a function's own file, though code from others is compiled into it.
# With a digest of them all in the cache's file names, an update never runs stale code.
_DIGEST = source_digest(Path(__file__).parent.rglob("[!.]*.py"))
# No fastmath: sums keep their order, whatever the processor's vector width.
_ALWAYS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
# No reference counts, which threads would contend for, and no wrappers, which are slow to compile.
_INTERNAL: dict[str, Any] = _ALWAYS | {"_nrt": False, "no_cpython_wrapper": True}


def compiled(*, allocates: bool = True) -> Callable[[Any], Any]:
    """For a function that Python calls. It is cached with all that it calls in turn.

    One that allocates nothing counts no references, which is faster to compile and to run.
    """

    def decorate(function: Any) -> Any:
        function.__qualname__ += f"_{_DIGEST}"
        return cached(nogil=True, _nrt=allocates, **_ALWAYS)(function)

    return decorate


# For a function that allocates nothing, and is inlined. Calling it from Python crashes.
inner: Any = numba.njit(forceinline=True, **_INTERNAL)
# The same, for one that is too large to copy into each of its callers.
outer: Any = numba.njit(**_INTERNAL)
# For an operation that is written in LLVM (see `vectors.py`). mypy cannot follow its signature.
intrinsic: Any = numba.extending.intrinsic
