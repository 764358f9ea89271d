"""Made-up maps, and ways to compare them."""

import warnings

import geopandas
import numpy as np
import pytest
import shapely

import landscapes

# An unexpected warning is a false alarm, and fails the test.
STRICT = pytest.mark.filterwarnings("error::landscapes.LandscapeWarning")
EAST, NORTH = 500_000, 6_700_000


def write(folder, content, name="patches.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def quietly(*arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", landscapes.LandscapeWarning)
        return landscapes.read(*arguments, **options)


def refused(pattern):
    return pytest.raises(landscapes.LandscapeError, match=pattern)


def warned(pattern):
    return pytest.warns(landscapes.LandscapeWarning, match=pattern)


def square(x, y, side=100):
    return shapely.box(EAST + x, NORTH + y, EAST + x + side, NORTH + y + side)


def meadows():
    """Squares of 1, 4 and 0.25 ha; the first is 200 m from the second and 400 m from the third."""
    return geopandas.GeoDataFrame(
        {"name": ["007", "Eckerö-3", "=1+1"], "cover": [1, 1, 2]},
        geometry=[square(0, 0), square(300, 0, 200), square(0, 500, 50)],
        crs="EPSG:3067",
    )


def all_distances(land):
    return land.distance_matrix(np.inf).toarray()
