"""States and fields whose vortices and walls are known by construction."""

import numpy as np

import landscapes
import metapop
from metapop.patterns.domains import classify
from metapop.patterns.raster import make_raster
from metapop.patterns.tracing import trace


def places(land):
    return land.xy[:, 0] + 1j * land.xy[:, 1]


def sectors(field):
    """Empty, host and parasitoid in turn as the phase of a complex field grows."""
    return (np.floor(np.angle(field) / (2 * np.pi / 3)) % 3).astype(np.uint8)


def random_states(frames, patches, seed=1, shares=(0.45, 0.43, 0.12)):
    return np.random.default_rng(seed).choice(3, (frames, patches), p=shares).astype(np.uint8)


def scattered(patches=1500, side=60, seed=1, **options):
    xy = np.random.default_rng(seed).uniform(0, side, (patches, 2))
    return landscapes.from_points(xy, **options)


def traced(function, size=40, periodic=False, radius=5.0):
    """The geometry and raster of a complex function of x + iy, taken as the smoothed field."""
    land = landscapes.lattice(size, periodic=periodic)
    raster = make_raster(land, 4.0, np.ones(len(land), bool))
    values = function(places(land)).reshape(land.shape)
    field = np.stack([values.real, values.imag]).astype(np.float32)
    return trace(field, classify(field, raster.inside), raster, radius), raster


def cyclic_model(names, *, empty=False, rate=0.8):
    """Each species invades the one before it. With `empty` they also die, and fill empty sites."""
    names, kernel = list(names), landscapes.Gaussian(1)
    pairs = list(zip(names, [*names[1:], names[0]], strict=True))
    pairs += [("empty", name) for name in names] * empty
    spreads = [metapop.Spread(a, b, rate=rate, kernel=kernel, name=f"{a}_{b}") for a, b in pairs]
    deaths = [metapop.Decay(name, "empty", probability=0.05, name=f"{name}_dies") for name in names]
    return metapop.Model(["empty"] * empty + names, spreads + deaths * empty)
