"""A species' prospects in words."""

from collections.abc import Callable

import numpy as np

from landscapes import Landscape
from landscapes.regular import Tiling
from metapop.model import RESPONSES, Model, Spread
from metapop.persistence import trials
from metapop.persistence.invasion import Invasion
from metapop.persistence.mean_field import Equilibrium
from metapop.support.wording import subject

# On a large map, a rate this many times its threshold reaches far beyond the best cluster.
_AMPLE = 3
# With such a rate, chance does not end a lone species that holds this many patches.
_MANY = 100


def named_rate(model: Model, spread: Spread) -> str:
    return f"{model.strength_of(spread)} = {spread.rate:,.6g}"


def prospect(model: Model, invasion: Invasion, threshold: float) -> str:
    """What the mean field says of a rare species."""
    if not model.imports(invasion.spread.target):
        return _unaided(model, invasion, threshold)
    unaided = _unaided(model, invasion, threshold)
    return (
        f"Colonists from beyond the map bring {subject(invasion.spread.target)} back whenever it "
        f"is lost. Without them: {unaided[0].lower()}{unaided[1:]}"
    )


def _unaided(model: Model, invasion: Invasion, threshold: float) -> str:
    spread, who = invasion.spread, subject(invasion.spread.target)
    if invasion.lasting:
        alone = "Left alone" if spread.source == model.states[0] else "Once it has a patch"
        return f"{alone}, {who} persists at any rate."
    if threshold == 0:
        return f"Its other spreads let {who} invade at any {model.strength_of(spread)}."
    if not RESPONSES[spread.response].initial_slope:
        return f"With the {spread.response} response, {who} cannot invade from rarity at any rate."
    if not invasion.room.any() and spread.source != model.states[0]:
        host = subject(spread.source)
        return f"No {model.strength_of(spread)} lets {who} persist, since {host} cannot."
    if threshold == np.inf and (sentence := without_loop(invasion)):
        return sentence
    if threshold == np.inf:
        return f"No rate lets {who} persist: it has no patches in reach of one another."
    # Rounding must not carry the threshold to the other side of the rate.
    digits = 3 if abs(spread.rate / threshold - 1) > 0.01 else 6
    rate, needed = named_rate(model, spread), f"{float(f'{threshold:.{digits}g}'):,.10g}"
    if spread.rate <= threshold:
        return f"At {rate} {who} cannot invade: its threshold is {needed}."
    return (
        f"At {rate} {who} is above its threshold of {needed}, so it can invade at least the "
        "best part of the landscape."
    )


def without_loop(invasion: Invasion) -> str | None:
    """A sentence if patches that are open to a species are linked, and yet have no capacity."""
    links, is_open = invasion.connectivity, (invasion.room > 0).astype(float)
    if links.symmetric or not is_open @ links(is_open) or invasion.capacity()[0]:
        return None
    return (
        f"No rate lets {subject(invasion.spread.target)} persist: the links form no loop, so the "
        "capacity is 0. Nothing recolonises the patches upstream, and those below are lost in turn."
    )


def doubt(
    land: Landscape, spread: Spread, threshold: float, find: Callable[[], Equilibrium]
) -> str | None:
    """Why a species that is above its threshold may not last, if there is a reason."""
    if spread.rate <= threshold and threshold > 0:
        return None
    ample = spread.rate >= _AMPLE * threshold
    if len(land) > trials.MOST_PATCHES and (ample or isinstance(land, Tiling)):
        return None
    equilibrium, species = find(), spread.target
    total = equilibrium.total(species)
    beside = ", with the other species present" * (len(equilibrium.field.species) > 1)
    if total == 0:
        return f"it holds no patch in the long run{beside}."
    if ample and total >= _MANY and not beside:
        return None
    if not (count := trials.deaths(equilibrium, species)):
        return None
    size = f"{total:,.0f}" if total >= 10 else f"{total:.2g}"
    return (
        f"it died out within {trials.STEPS} steps in {count} of {trials.RUNS} trial runs from its "
        f"equilibrium of {size} patches{beside}."
    )
