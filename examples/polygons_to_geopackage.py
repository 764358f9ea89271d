"""From a file of habitat polygons to a GeoPackage of results that opens in a GIS.

    python examples/polygons_to_geopackage.py

It first draws a made-up land-cover map, so that it runs as it is. For your own map, change the
call of `landscapes.read`, and choose widths and rates that suit your species.
"""

import geopandas
import numpy as np
import shapely

import landscapes
import metapop


def draw_land_cover(path):
    """Write 400 meadows and woods, in longitude and latitude."""
    random = np.random.default_rng(1)
    places = np.indices((20, 20)).reshape(2, -1).T * 400 + random.uniform(-120, 120, (400, 2))
    centres = shapely.points(places + np.array([500_000, 6_700_000]))
    columns = {
        "patch": [f"{number:03}" for number in range(1, 401)],
        "cover": random.choice(["meadow", "wood"], 400, p=[0.8, 0.2]),
    }
    outlines = shapely.buffer(centres, random.uniform(20, 70, 400), quad_segs=3)
    cover = geopandas.GeoDataFrame(columns, geometry=outlines, crs="EPSG:3067")
    cover.to_crs("EPSG:4326").to_file(path)


draw_land_cover("land_cover.geojson")

land = landscapes.read("land_cover.geojson", where="cover = 'meadow'", distance="edge")
print(land, *land.notes, sep="\n")

model = metapop.host_parasitoid(
    host_rate=25, parasitoid_rate=70, host_width=600, parasitoid_width=400, death=0.9
)
run = metapop.simulate(model, land, steps=600, keep_last=500, seed=1)
path = metapop.export(run, "results.gpkg")

print(geopandas.read_file(path, layer="patches").drop(columns="geometry").head())
