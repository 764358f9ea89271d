"""The arrays that the compiled loops share, and how those loops are cached.

`theta` is everywhere the vector of unknown numbers, each in its own coordinate. A *field* is one
connectivity: a driver with a kernel, an area exponent and a long-range share.
"""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from metapop.engine.compiled import compiled
from metapop.fitting.likelihood import FLOOR
from metapop.support.code import source_digest

_DIGEST = source_digest(Path(__file__).parent.glob("[!.]*.py"))
NONE = -1


def entry(function: Any) -> Any:
    """For a function that Python calls. Its cache is keyed on all that is compiled into it."""
    function.__qualname__ += f"_{_DIGEST}"
    return compiled()(function)


class Pairs(NamedTuple):
    """For each source, the patches that it can reach, nearest first, and their distance class."""

    starts: np.ndarray
    targets: np.ndarray
    classes: np.ndarray


class Law(NamedTuple):
    """A model's transitions, sorted by their source state."""

    first: np.ndarray  # by state, its first transition
    target: np.ndarray
    response: np.ndarray
    field: np.ndarray  # NONE for a decay
    effect: np.ndarray  # its column of the year effects, or NONE
    # The logarithm of a rate is base[transition, patch] plus its terms, theta[index] × values.
    base: np.ndarray
    term_transition: np.ndarray
    term_index: np.ndarray
    term_values: np.ndarray
    # By field.
    driver: np.ndarray
    far_index: np.ndarray  # of the long-range share in theta, or NONE if it is `far_share`
    far_share: np.ndarray
    # By (before, after): NONE if the step's log-probability is not linear in the fields, and
    # otherwise the end of the transitions that all failed to happen.
    failed: np.ndarray
    floor: float = FLOOR


class Fields(NamedTuple):
    """All that depends on the kernels and on the exponents of emigration."""

    weights: np.ndarray  # (fields, distance classes)
    reached: np.ndarray  # (fields, patches): how many of a source's pairs are in reach
    sizes: np.ndarray  # (fields, patches): A^b
    far_scale: np.ndarray  # (fields,): S / Σ A^b, or 0 without long-range dispersal
    shift: np.ndarray  # (transitions,): from a rate's coordinate to its logarithm
    near: np.ndarray  # (fields, steps, patches)
    far: np.ndarray  # (fields, steps)


class Rates(NamedTuple):
    """All that depends on the other parameters."""

    strength: np.ndarray  # (transitions, patches)
    factor: np.ndarray  # (transitions, steps)
    far_share: np.ndarray  # (fields,)
    room: np.ndarray  # (3, patches), to work in


class Priors(NamedTuple):
    """The log-density of a coordinate is tilt x − ½ precision (x − centre)², within limits."""

    centre: np.ndarray
    precision: np.ndarray
    tilt: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray


class Years(NamedTuple):
    """For each column of the year effects, indices in theta."""

    level: np.ndarray  # of the parameter that it multiplies, or NONE
    deviation: np.ndarray
    correlation: np.ndarray  # (columns, columns), below the diagonal


class Stages(NamedTuple):
    """Logistic regressions on a tree of states, for classes of findings.

    To see a state is to pass each stage from the first state down to it. Whoever fails one sees
    that stage's `parent`.
    """

    parent: np.ndarray
    offset: np.ndarray  # by state, a logit
    place: np.ndarray  # by term, its index in theta
    state: np.ndarray  # by term
    design: np.ndarray  # (classes, terms)
    seen: np.ndarray  # (classes, states): the findings that the class stands for
