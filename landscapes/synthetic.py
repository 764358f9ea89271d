"""A made-up archipelago with the shape, in figures, of the meadow network of Åland."""

import math

import numpy as np

from landscapes.errors import options_checked, whole_number
from landscapes.landscape import Landscape
from landscapes.memory import require_memory
from landscapes.points import from_points

_MEDIAN_AREA, _LOG_AREA_DEVIATION = 633.0, 1.5
_NETWORK_PATCHES, _NETWORK_SPREAD = 34, 950.0
_CLUMP_PATCHES, _CLUMP_SPREAD = 3.6, 124.0
_NETWORKS_A_SQUARE_METRE = 0.145e-6
_STRAY_SHARE, _STRAY_SPREAD = 0.105, 2000.0
_LEAST_GAP = 39.0
_REMOTE_GAP = 8200.0


@options_checked
def archipelago(*, patches: int = 4000, seed: int = 1) -> Landscape:
    """A synthetic map in metres: clumps of meadows, in sub-networks, on islands.

    Areas, neighbour distances and local density follow those of Åland; more patches make a larger
    archipelago of the same density. The attributes `island` and `network` tell where a patch
    belongs, and are −1 for the remote outliers.
    """
    patches = whole_number("patches", patches, least=1)
    require_memory(patches * 500, f"An archipelago of {patches:,} patches", "Use fewer patches.")
    random = np.random.default_rng(whole_number("seed", seed))
    outliers = min(8, patches // 400)
    centres, islands = _network_centres(max(1, patches // _NETWORK_PATCHES), random)
    xy, networks = _meadows(centres, patches - outliers, random)
    xy = _with_outliers(xy, outliers, random)
    remote = np.full(outliers, -1)
    return from_points(
        xy - xy.min(axis=0),
        areas=random.lognormal(math.log(_MEDIAN_AREA), _LOG_AREA_DEVIATION, patches),
        attributes={
            "island": np.concatenate([islands[networks], remote]),
            "network": np.concatenate([networks, remote]),
        },
        name="synthetic archipelago",
    )


def _network_centres(count: int, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Centres spread evenly over a main island, and over six smaller ones round it."""
    shares = np.array([0.72, 0.09, 0.06, 0.05, 0.04, 0.02, 0.02])
    radii = np.sqrt(shares * count / _NETWORKS_A_SQUARE_METRE / math.pi)
    bearings = random.permutation(6) * math.pi / 3 + random.uniform(0, 0.5, 6)
    offshore = (radii[0] + radii[1:] + random.uniform(2000, 9000, 6)) * np.exp(1j * bearings)
    islands = np.searchsorted(np.cumsum(shares), (np.arange(count) + 0.5) / count)
    # A sunflower spiral keeps the centres apart, and the jitter hides it.
    rank = np.arange(count) - np.searchsorted(islands, islands)
    radius = np.sqrt((rank + 0.5) / _NETWORKS_A_SQUARE_METRE / math.pi)
    angle = rank * math.pi * (3 - math.sqrt(5)) + random.uniform(0, 2 * math.pi, 7)[islands]
    coast = 1 + 0.2 * np.sin(3 * angle + random.uniform(0, 2 * math.pi))
    places = np.append(0, offshore)[islands] + radius * coast * np.exp(1j * angle)
    return np.column_stack([places.real, places.imag]) + random.normal(0, 600, (count, 2)), islands


def _meadows(
    centres: np.ndarray, count: int, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The places of `count` patches, and the sub-network of each."""
    from scipy.spatial import KDTree

    richness = random.gamma(3.0, size=len(centres))
    clumps = max(1, round(count / _CLUMP_PATCHES))
    clump_network = random.choice(len(centres), clumps, p=richness / richness.sum())
    clump_xy = centres[clump_network] + random.normal(0, _NETWORK_SPREAD, (clumps, 2))
    clump = np.sort(random.integers(clumps, size=count))
    spread = np.where(random.random(count) < _STRAY_SHARE, _STRAY_SPREAD, _CLUMP_SPREAD)
    xy = clump_xy[clump] + random.normal(size=(count, 2)) * spread[:, None]
    for _ in range(10):  # meadows closer than this would have been mapped as one
        crowded = np.unique(KDTree(xy).query_pairs(_LEAST_GAP, output_type="ndarray")[:, 1])
        xy[crowded] += random.normal(0, _LEAST_GAP, (len(crowded), 2))
    return xy, clump_network[clump]


def _with_outliers(xy: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
    """Add lone patches, ever more remote, each beyond the outermost one in its own direction."""
    angles = (random.permutation(count) + random.random()) * 2 * math.pi / max(count, 1)
    for angle, gap in zip(angles, _REMOTE_GAP * 0.75 ** np.arange(count)[::-1], strict=True):
        direction = np.array([math.cos(angle), math.sin(angle)])
        xy = np.vstack([xy, xy[np.argmax(xy @ direction)] + direction * gap])
    return xy
