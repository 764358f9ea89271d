"""Made-up worlds whose truth is known, in plain NumPy. Nothing here comes from metapop.

Each draws its own map, kernel, area exponents, loss and occupancy. Only the kind "model" is
within the form that `assess` calibrates.
"""

from dataclasses import dataclass

import numpy as np

KINDS = ("model", "years", "trend", "step", "patches", "sink", "missed", "fat tail", "stones")
SURVEYS, STEPS, SETTLING = 10, 50, 40


@dataclass
class World:
    """The first `mapped` patches are on the user's map. Years count from the last survey."""

    xy: np.ndarray
    areas: np.ndarray
    mapped: int
    dispersal: float
    pressure: np.ndarray  # (source, target)
    extinction: np.ndarray
    years_differ: bool = False
    yearly_rise: float = 1.0  # of extinction, from the first survey on
    step: tuple = (0, 1.0, 1.0)  # a year, and the factors on colonisation and extinction from then
    history: np.ndarray = None  # (survey, patch): the true states
    visits: np.ndarray = None  # (visit, survey, mapped patch): what was seen

    def run(self, start, years, random, *, runs=1, lost=None, trend_goes_on=False):
        """Yield the states after each year, as (run, patch) or (lost patch, run, patch).

        The runs without each of the `lost` patches share their random numbers.
        """
        size = len(self.areas)
        habitat = True if lost is None else np.arange(size) != np.array(lost)[:, None, None]
        state = np.tile(start, (runs, 1)) & habitat
        for year in years:
            gain, loss = self.step[1:] if year >= self.step[0] else (1.0, 1.0)
            elapsed = max(0, (year if trend_goes_on else min(year, -1)) + SURVEYS)
            loss = loss * self.yearly_rise**elapsed
            if self.years_differ:  # as on Åland
                good, other = random.standard_normal((2, runs, 1))
                gain = gain * np.exp(0.64 * good - 0.64**2 / 2)
                loss = loss * np.exp(0.32 * (-0.78 * good + 0.626 * other) - 0.32**2 / 2)
            luck = random.random((runs, size))
            needed = (-np.log1p(-luck) / gain).astype(np.float32)
            stays = luck < 1 - self.extinction * loss
            felt = state.reshape(-1, size).astype(np.float32) @ self.pressure
            state = (state & stays) | (~state & (felt.reshape(state.shape) > needed) & habitat)
            yield state

    def futures(self, *, trend_goes_on=False, runs=1000):
        """(run, year): the occupied patches of the map, from the first year after the surveys."""
        random, options = np.random.default_rng(1), {"runs": runs, "trend_goes_on": trend_goes_on}
        states = self.run(self.history[-1], range(STEPS), random, **options)
        return np.array([state[:, : self.mapped].sum(axis=1) for state in states]).T

    def worth(self, patches=None, *, runs=150):
        """For each patch, or for some, the occupied ones lost with it in the mean year."""
        random, lost = np.random.default_rng(2), [-1, *(patches or range(self.mapped))]
        held = np.zeros((len(lost), runs, len(self.areas)), np.uint8)
        for state in self.run(self.history[-1], range(STEPS), random, runs=runs, lost=lost):
            held += state
        means = held[:, :, : self.mapped].sum(axis=(1, 2)) / (runs * STEPS)
        return means[0] - means[1:]

    def guesses(self):
        """What a perfect guesser would say of the surveyed years."""
        states = self.history[:, : self.mapped]
        loss = (states[:-1] & ~states[1:]).sum() / states[:-1].sum()
        return {"dispersal": self.dispersal, "occupancy": states.mean(), "loss": loss}

    def outside(self):
        """The mean chance that an empty patch of the map is colonised from beyond it."""
        felt = self.history[:, self.mapped :] @ self.pressure[self.mapped :, : self.mapped]
        return float(-np.expm1(-felt)[~self.history[:, : self.mapped]].mean())


def world(kind, seed):
    """The first world of this seed in which the species is still there to be assessed."""
    random = np.random.default_rng([KINDS.index(kind), seed])
    while True:
        made = _unsurveyed(kind, random)
        reachable = (made.xy[:, 0] < 0) | (kind != "stones")
        *_, start = made.run(reachable, range(-SURVEYS - SETTLING, 1 - SURVEYS), random)
        start = start[0] & reachable
        later = [state[0] for state in made.run(start, range(1 - SURVEYS, 0), random)]
        made.history = np.array([start, *later])
        states = made.history[:, : made.mapped]
        chances = [0.6, 0.6] if kind == "missed" else [1]
        made.visits = np.array([states & (random.random(states.shape) < p) for p in chances])
        if made.visits[0, -1].sum() >= 6 and (kind != "stones" or _stones_matter(made)):
            return made


def _stones_matter(made):
    """Whether the far cluster is still empty, and each stone is worth more than two patches."""
    first, second, *far = np.flatnonzero(made.xy[:, 0] > 0)
    return not made.history[-1, far].any() and made.worth([first, second], runs=60).min() > 2


def _unsurveyed(kind, random):
    width = random.uniform(300, 700)
    xy = width * _places(kind, random)
    size, mapped = len(xy), 35 if kind == "sink" else len(xy)
    sizes = random.lognormal(0, 0.9, size)
    if kind == "sink":
        sizes[:mapped] /= 10
    if kind == "stones":
        sizes[np.flatnonzero(xy[:, 0] > 0)[:2]] = 8
    scaled = np.linalg.norm(xy[:, None] - xy, axis=2) / width
    # The fat tail falls as the distance to the power −4, and has the same mean distance.
    weights = (1 + (scaled * np.pi / 4) ** 2) ** -2 if kind == "fat tail" else np.exp(-scaled)
    np.fill_diagonal(weights, 0)
    pressure = weights * sizes[:, None] ** random.uniform(0.3, 0.7)
    extinction = random.uniform(0.15, 0.45) / sizes ** random.uniform(0.2, 0.6)
    if kind == "patches":
        quality = random.standard_normal(size)
        pressure, extinction = (
            pressure * np.exp(1.06 * quality),
            extinction / np.exp(0.52 * quality),
        )
    share = random.uniform(0.15, 0.55)
    if kind in ("trend", "step", "sink", "stones"):
        share, extinction = random.uniform(0.6, 0.75), 0.6 * extinction
    pressure *= _rate(pressure, extinction.clip(0, 1), share)
    made = World(xy, 3000 * sizes, mapped, 2 * width, pressure.astype(np.float32), extinction)
    made.years_differ, made.yearly_rise = kind == "years", 1.1 if kind == "trend" else 1.0
    if kind == "step":
        made.step = (random.integers(-6, -2), *[(1.0, 2.0), (0.5, 1.0)][random.integers(2)])
    return made


def _places(kind, random):
    """In kernel widths."""

    def disc(count, radius, inner=0.0):
        radii = np.sqrt(random.uniform(inner**2, radius**2, count))
        angles = random.uniform(0, 2 * np.pi, count)
        return radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])

    if kind == "sink":
        return np.vstack([disc(35, 5), disc(90, 9, inner=5)])
    if kind == "stones":  # the settled cluster lies west of 0, then two stones, then the empty one
        stones = random.normal([[1.5, 0], [4.5, 0]], 0.3)
        return np.vstack([disc(45, 5) - [5, 0], stones, disc(25, 3) + np.array([10, 0])])
    count = random.integers(60, 101)
    side = count**0.5 * random.uniform(1.2, 2)
    if random.random() < 0.5:
        return random.uniform(0, side, (count, 2))
    centres = random.uniform(0, side, (6, 2))
    return centres[random.integers(6, size=count)] + random.normal(0, side / 9, (count, 2))


def _rate(pressure, extinction, share):
    """The factor on the pressure at which the mean field holds this share."""
    low, high = -10.0, 5.0
    for _ in range(14):
        middle, held = (low + high) / 2, np.ones(len(extinction))
        for _ in range(40):
            gain = -np.expm1(-np.exp(middle) * (held @ pressure))
            held = gain / (gain + extinction)
        low, high = (middle, high) if held.mean() < share else (low, middle)
    return np.exp(middle)
