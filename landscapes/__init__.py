"""Weighted patch graphs: lattices, maps and networks, and the dispersal kernels on them."""

from landscapes.errors import LandscapeError, LandscapeWarning
from landscapes.graphs import from_networkx
from landscapes.io.maps.reading import from_geodataframe, read
from landscapes.kernels import CustomKernel, Disc, Exponential, FatTailed, Gaussian
from landscapes.landscape import Landscape
from landscapes.points import from_points
from landscapes.regular import lattice
from landscapes.synthetic import archipelago

__all__ = [
    "CustomKernel",
    "Disc",
    "Exponential",
    "FatTailed",
    "Gaussian",
    "Landscape",
    "LandscapeError",
    "LandscapeWarning",
    "archipelago",
    "from_geodataframe",
    "from_networkx",
    "from_points",
    "lattice",
    "read",
]
