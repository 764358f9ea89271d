"""The arrays that the compiled loop reads, and how it is compiled."""

from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np

from landscapes.compiling import cached
from metapop.support.code import source_digest

RESPONSE_CODES = {"linear": 0, "saturating": 1, "sigmoid": 2}
LINEAR, SATURATING = RESPONSE_CODES["linear"], RESPONSE_CODES["saturating"]
# Where an attempt finds its partner: nowhere, in the lattice's stencil, in the patch's own row of
# the kernel matrix, or among all patches.
ALONE, STENCIL, MATRIX, ANYWHERE = range(4)
NONE = -1

# A *rule* changes a patch and perhaps a partner. Either of the two can make the attempts, so a rule
# has two *sides*: 2r is that of the patch in a spread's `source` state, and 2r + 1 its partner's.
SIDE = np.dtype(
    [
        ("scale", np.float64),  # the highest pace of any patch, for a strength of 1
        *((name, np.int32) for name in ("state", "becomes", "partner_state", "partner_becomes")),
        ("transition", np.int32),
        ("response", np.int32),
        ("reach", np.int32),  # ALONE, STENCIL, MATRIX or ANYWHERE
        ("row", np.int32),  # the first of its rows of partners
        ("pace", np.int32),  # the row of `shares` with each patch's part of `scale`, or NONE
        ("appeal", np.int32),  # the same for the chance that a partner is accepted
        ("sibling", np.int32),  # the even side of the same spread's other rule, or NONE
    ],
    align=True,
)


class Rules(NamedTuple):
    """A bound model, but for its strengths. Patches of like pace form a *tier*."""

    sides: np.ndarray
    shares: np.ndarray  # (row, patch), from 0 to 1
    tiers: np.ndarray  # each patch's
    ceilings: np.ndarray  # (side, tier): the highest share of `scale` in the tier
    # Rows of partners, as in a sparse matrix. `cumulative` rises to 1 along each row.
    starts: np.ndarray
    partners: (
        np.ndarray
    )  # patches; a stencil has two rows of offsets: in `grid`, and in patch numbers
    cumulative: np.ndarray
    # The patch at each node of a lattice with margins, or NONE; and each patch's node.
    grid: np.ndarray
    nodes: np.ndarray
    inland: np.ndarray  # far enough from every edge to find its partners without `grid`
    # The even sides whose long-range pressure is needed, and so is kept up to date.
    watched: np.ndarray


class Course(NamedTuple):
    """What differs from step to step, for one replicate."""

    keys: np.ndarray  # of each step's random numbers
    strengths: np.ndarray  # (step, transition)
    factors: np.ndarray  # (row, step, patch), from 0 to 1
    factor_rows: np.ndarray  # by transition, or NONE
    counts: np.ndarray  # (step, state), to be filled
    frames: np.ndarray  # (step, patch), to be filled unless it has no patches


# Numba's cache watches only a function's own file, so its name carries a digest of the folder.
_DIGEST = source_digest(Path(__file__).parent.glob("[!.]*.py"))
# Nothing is allocated, so no references are counted.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
_INTERNAL: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
inlined: Any = numba.njit(forceinline=True, **_INTERNAL)


def compiled(function: Any) -> Any:
    """For a function that Python calls. One that is `inlined` cannot be called from there."""
    function.__qualname__ += f"_{_DIGEST}"
    return cached(nogil=True, **_OPTIONS)(function)
