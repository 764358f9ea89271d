"""Any model as a capable user would write it in NumPy and SciPy: batched, in single precision."""

import numpy as np
import scipy.fft

from landscapes.regular import Tiling
from metapop import Spread

_F = np.float32
_MOST_DENSE = 5000
_RESPONSES = {
    "linear": lambda x: x,
    "saturating": lambda x: 1 - np.exp(-x),
    "sigmoid": lambda x: x * x / (1 + x * x),
}


def methods(land):
    """The ways to find the connectivity that are worth trying on this landscape."""
    on_lattice = isinstance(land, Tiling)
    ways = ["fft"] * on_lattice + ["dense"] * (len(land) <= _MOST_DENSE)
    return ways + ["sparse"] * (not on_lattice or len(land) <= 128**2)


def _convolution(land, profile):
    """A function of (replicate, site) arrays, for a periodic lattice.

    Hexagonal cells get the cheapest torus, a rhombus, which costs no more than square ones.
    """
    down, across = ((np.arange(n) + n // 2) % n - n // 2 for n in land.shape)
    x = across + land.hexagonal * down[:, None] / 2
    spectrum = scipy.fft.rfft2(profile(np.hypot(down[:, None] * land.pitch[0], x)).astype(_F))

    def convolve(values):
        field = scipy.fft.rfft2(values.reshape(-1, *land.shape))
        return scipy.fft.irfft2(field * spectrum, land.shape).reshape(values.shape)

    return convolve


def _connectivity(spread, land, method):
    kernel = spread.kernel
    if method == "fft":
        return _convolution(land, lambda d: kernel(d) * (d > 0) * (d <= kernel.reach))
    matrix = land.kernel_matrix(kernel, area_exponent=spread.area_exponent).astype(_F)
    if method == "sparse":
        return lambda sources: (matrix @ sources.T).T
    dense = np.ascontiguousarray(matrix.toarray().T)
    return lambda sources: sources @ dense


def _field(land, distance):
    """A function from white noise to noise with the correlation exp(−d²/distance²)."""
    if isinstance(land, Tiling) and len(land) > 1000:
        norm = distance * np.sqrt(np.pi) / 2
        return _convolution(land, lambda d: np.exp(-2 * (d / distance) ** 2) / norm)
    gaps = ((land.xy[:, None] - land.xy) ** 2).sum(axis=2)
    covariance = np.exp(-gaps / distance**2) + 1e-6 * np.eye(len(land))
    upper = np.linalg.cholesky(covariance).T.astype(_F, order="C")
    return lambda white: white @ upper


def plain_loop(model, land, method, events=(), noise=(), conditions=None):
    """A function of (states, steps) that gives the counts of the first species.

    It knows trends, the loss of a random share or a factor there, regional conditions, and noise on
    one parameter. A state may have several ways out only if they compete.
    """
    random, areas = np.random.default_rng(0), land.areas
    sums = {one.name: _connectivity(one, land, method) for one in model.spreads}
    fields = [_field(land, one["distance"]) if "distance" in one else None for one in noise]
    sizes, everywhere, local = {}, {}, {}
    everyone = np.ones((1, len(land)), _F)
    if method == "fft" and land.sites is not None:
        everyone = np.isin(np.arange(np.prod(land.shape)), land.sites).astype(_F)[None]
    shares = {
        one.name: 1 / sums[one.name](everyone).clip(1e-30) for one in model.spreads if one.relative
    }
    for one in model.transitions:
        if not isinstance(one, Spread):
            sizes[one.name] = (areas**-one.area_exponent).astype(_F) if one.area_exponent else 1
        elif one.long_range:
            mean = sums[one.name](np.ones((1, len(land)), _F)).mean()
            weights = areas**one.area_exponent
            everywhere[one.name] = (one.long_range * mean * weights / weights.sum()).astype(_F)

    def strengths(step, shape):
        values = dict(model.parameters)
        for event in events:
            for name in set(event) & set(values):
                if "share" in event:
                    if step == event["step"]:
                        chosen = random.random(shape, _F) < event["share"]
                        local[name] = np.where(chosen, _F(event[name]["factor"]), _F(1))
                    if step >= event["step"]:
                        values[name] = values[name] * local[name]
                    continue
                line = [event["step"], event["until"]], [values[name], event[name]]
                values[name] = float(np.interp(step, *line))
        for covariate in model.covariates:
            x = conditions[covariate.column][step]
            values[covariate.parameter] *= float(np.exp(covariate.coefficient * x))
        for source, field in zip(noise, fields, strict=True):
            white = random.standard_normal(shape if field else (shape[0], 1), _F)
            deviation = source["deviation"]
            exponent = deviation * (field(white) if field else white) - deviation**2 / 2
            values[source["parameter"]] *= np.exp(exponent)
        return values

    def advance(states, steps):
        counts = np.empty((steps, len(states)), int)
        for step in range(steps):
            values = strengths(step, states.shape) if events or noise or conditions else parameters
            chance, new = random.random(states.shape, _F), states.copy()
            ends, known = {}, {}
            for one, name, source, change, driver in rules:
                if driver is None:
                    limit = values[name] * sizes[one.name]
                else:
                    if (key := (driver, one.kernel, one.area_exponent)) not in known:
                        sources = (states == driver).astype(_F)
                        known[key] = sources, sums[one.name](sources)
                    sources, reach = known[key]
                    if one.long_range:
                        far = (sources @ everywhere[one.name])[:, None]
                        reach = (1 - one.long_range) * reach + far
                    if one.relative:
                        reach = reach * shares[one.name]
                    limit = _RESPONSES[one.response](values[name] * reach)
                if model.competes:
                    ends.setdefault(source, []).append((change, np.minimum(1, limit)))
                else:
                    new += change * ((states == source) & (chance < limit))
            for source, ways in ends.items():
                left = chance * np.maximum(1, sum(limit for _, limit in ways))
                waiting = states == source
                for change, limit in ways:
                    left -= limit
                    moves = waiting & (left < 0)
                    new += change * moves
                    waiting ^= moves
            states = new
            for event in events:
                if event["kind"] == "destroy" and event["step"] == step + 1:
                    states[random.random(states.shape, _F) < event["share"]] = 255
            present = states == 1
            counts[step] = present.sum(axis=1) if len(states) > 1 else np.count_nonzero(present)
        return counts

    parameters, rules = model.parameters, []
    for one in model.transitions:
        source, target = model.code(one.source), model.code(one.target)
        driver = model.code(one.driver) if isinstance(one, Spread) else None
        change = np.uint8((target - source) % 256)
        rules.append((one, model.strength_of(one), source, change, driver))
    return advance
