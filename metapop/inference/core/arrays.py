"""The arrays that the compiled loops share, and how those loops are cached.

- `theta` is the vector of unknown parameters, each in its *coordinate*: its logarithm, its logit or
  itself (see `priors.py`). With patch effects, one for each patch follows the parameters.
- `states` is (years, patches): the codes of the true states. *Step* t leads from year t to t + 1.
- `effects` is (steps, columns): the logarithm of each year's factor, with a column for each rate or
  probability that differs between years.
- A *field* is the connectivity of every patch in every step, for one driver state, kernel, area
  exponent and long-range share. Its *sources* are the patches in the driver state. Several spreads
  may read one field.
- A transition's *pressure* is its rate times the field, or for a decay its probability. The
  *response* turns a pressure into a chance.
"""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from metapop.engine.compiled import compiled
from metapop.fitting.likelihood import FLOOR
from metapop.support.code import source_digest

_DIGEST = source_digest(Path(__file__).parent.glob("[!.]*.py"))
# In an array of indices: there is no such thing.
NONE = -1
LINEAR, SATURATING, SIGMOID = range(3)
# The responses that the sampler supports. Each needs a branch in `steps._respond`.
RESPONSE_CODES = {"linear": LINEAR, "saturating": SATURATING, "sigmoid": SIGMOID}


def entry(function: Any) -> Any:
    """Compile a function that Python calls. A change to any file here renews its cache."""
    function.__qualname__ += f"_{_DIGEST}"
    return compiled()(function)


def indices(values: object) -> np.ndarray:
    """An array of indices, of the one type that the loops are compiled for."""
    return np.array(values, dtype=np.int64)


class Pairs(NamedTuple):
    """For each source, the patches that it can reach, nearest first, laid out as a CSR matrix."""

    starts: np.ndarray  # (patches + 1,): where each source's pairs begin
    targets: np.ndarray  # (pairs,)
    classes: np.ndarray  # (pairs,): the distance class, which indexes `Fields.weights`


class Law(NamedTuple):
    """A model's transitions, sorted by the state that they leave, and then as they are tried."""

    first: np.ndarray  # (states + 1,): where the transitions out of each state begin
    # By transition.
    target: np.ndarray  # the state that it leads to
    response: np.ndarray  # one of RESPONSE_CODES
    field: np.ndarray  # the field that it reads, or NONE for a decay
    relative: np.ndarray  # whether that field is divided by its value when all are sources
    effect: np.ndarray  # its column of `effects`, or NONE
    # Where theta has the logarithm of its deviation between patches, or NONE, and 1 or −1 as a
    # patch's effect raises or lowers it.
    patch_deviation: np.ndarray
    patch_sign: np.ndarray
    # The logarithm of a rate is a sum of terms. Each adds theta[term_index] times its values to
    # its term_transition, or the values alone if the index is NONE. The local terms come first.
    term_transition: np.ndarray
    term_index: np.ndarray
    local_values: np.ndarray  # (terms, steps, patches), or one step that stands for all
    regional_values: np.ndarray  # (terms, steps): of the terms that are the same at every patch
    # By field.
    driver: np.ndarray  # the state of its sources
    far_index: np.ndarray  # where theta has its long-range share, or NONE if that is held
    far_share: np.ndarray  # the value at which it is held
    # (state before, state after). Many steps happen only if certain transitions all fail, and a
    # saturating spread fails with probability exp(−pressure). The step's log-probability is then
    # linear in the fields, and those transitions are first[before] up to failed[before, after].
    # For any other step this is NONE.
    failed: np.ndarray
    has_patch_effects: bool
    competing: bool
    floor: float = FLOOR  # the least probability of a step, so that a chain can leave any state


class Fields(NamedTuple):
    """All that depends on the kernels and on the exponents of emigration, and is slow to renew.

    A field's value is (1 − share) × near + share × far, with the share of long-range dispersal.
    """

    weights: np.ndarray  # (fields, distance classes): the kernel's value
    reached: np.ndarray  # (fields, patches): how many of a source's pairs the kernel reaches
    sizes: np.ndarray  # (fields, patches): a source's emigration, which is area^exponent
    far_scale: np.ndarray  # (fields,): what a source of size 1 adds to `far`, or 0 if none is used
    full: np.ndarray  # (fields, patches): `near` if all are sources, for relative spreads
    shift: np.ndarray  # (transitions,): added to a rate's coordinate, it gives its logarithm
    near: np.ndarray  # (fields, steps, patches): the sum of size × weight over the sources
    far: np.ndarray  # (fields, steps): long-range connectivity, which is the same at every patch


class Rates(NamedTuple):
    """Work arrays that `steps.set_rates` fills from theta and the effects, which is quick."""

    # The rate or probability is the product of these two.
    local: np.ndarray  # (transitions, steps, patches), or one step that stands for all
    regional: np.ndarray  # (transitions, steps)
    far_share: np.ndarray  # (fields,): the share of long-range dispersal
    probability: np.ndarray  # (steps, patches): from `steps.log_likelihood`
    room: np.ndarray  # (3, patches): scratch space


class Evidence(NamedTuple):
    """What is known of each patch's states, apart from its steps."""

    found: np.ndarray  # (years, states, patches): the chance of the visits' findings in that state
    first_year: np.ndarray  # (patches, states): the chance of starting in each state


class Priors(NamedTuple):
    """By index in theta. A coordinate x has the log-density tilt x − ½ precision (x − centre)²."""

    centre: np.ndarray
    precision: np.ndarray  # 0 for a uniform prior
    tilt: np.ndarray  # 1 where x is the logarithm of a uniform parameter: that is the Jacobian
    lowest: np.ndarray  # outside these limits the density is 0
    highest: np.ndarray


class Years(NamedTuple):
    """Where theta has the parameters that go with the columns of `effects`."""

    deviation: np.ndarray  # (columns,): the logarithm of its standard deviation
    correlation: np.ndarray  # (columns, columns), filled below the diagonal
    # A level, a trend or a regional condition does what a column of effects could do too.
    rival_index: np.ndarray  # (rivals,): where theta has it
    rival_column: np.ndarray  # (rivals,)
    rival_values: np.ndarray  # (rivals, steps): what it is multiplied by
    rival_unit: np.ndarray  # (rivals,): a change in it that is about as likely as 1 in a deviation
    turns: np.ndarray  # (turns, 2): a column, and what of it moves: one of these, or a rival


EFFECTS, DEVIATION, CORRELATIONS, ALL_BUT_TOTALS = -1, -2, -3, -4


class Stages(NamedTuple):
    """What a visit finds in each true state, as logistic regressions on a tree of states.

    The root is the empty state, and a state is taken for its `parent` when it is missed. So to
    find the parasitoid, a visit must pass two stages: find the host, and then the parasitoid.
    Visits with the same covariates and the same finding form a *class*, which is computed once.
    """

    parent: np.ndarray  # (states,)
    offset: np.ndarray  # (states,): the logit of passing that state's stage, before the terms
    term_index: np.ndarray  # (terms,): where theta has the term's coefficient
    term_state: np.ndarray  # (terms,): the stage that it acts on
    design: np.ndarray  # (classes, terms): the covariates
    seen: np.ndarray  # (classes, states): what was found; several if the record leaves it open
