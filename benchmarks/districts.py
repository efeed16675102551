"""A made-up map for the simulation benchmarks."""

import geopandas as gpd
import numpy as np
import shapely


def districts(count: int, *, populated: bool = False) -> gpd.GeoDataFrame:
    """Voronoi districts of a square 50 km wide, with ids from "0" in order of distance from district "0"."""
    random = np.random.default_rng(count)
    square = shapely.box(0, 0, 50_000, 50_000)
    seeds = shapely.multipoints(random.uniform(0, 50_000, (count, 2)))
    shapes = shapely.intersection(shapely.get_parts(shapely.voronoi_polygons(seeds, extend_to=square)), square)
    centres = shapely.centroid(shapes)
    middle = centres[np.argmin(shapely.distance(centres, square.centroid))]
    shapes = shapes[np.argsort(shapely.distance(centres, middle))]
    frame = gpd.GeoDataFrame({"id": list(map(str, range(count)))}, geometry=shapes, crs="EPSG:3857")
    return frame.assign(population=random.lognormal(10, 0.6, count).round()) if populated else frame
