"""Draws the made-up island that `satwrap init` ships: `python examples/make_example.py templates/example`.

Two towns have a raised risk, and the countryside between them has none. A scan at 50% takes all for one cluster.
"""

import csv
import json
import sys
from pathlib import Path

import numpy as np
import pyproj
import shapely
from scipy.spatial import KDTree

DISTRICTS = 150
RATE = 0.002
# Each town's middle in km, the districts with a raised risk, and that relative risk.
TOWNS = (((-18.0, 7.0), 8, 1.7), ((11.0, -5.0), 7, 1.7))
OPEN_SEA = "+proj=laea +lat_0=42 +lon_0=-40 +datum=WGS84 +units=km"
STEMS = "Ald Ash Bram Brin Cal Cor Dun Elm Fen Gar Hol Kel Lin Mar Nor Oak Pen Rye Sel Tarn Ul Wen Wil Yar Thorn"
ENDINGS = "beck combe garth holm mere wick"


def waves(rng: np.random.Generator, xy: np.ndarray, wavelengths: tuple[float, ...], steepness: float) -> np.ndarray:
    """A smooth random shift of each point."""
    shift = np.zeros_like(xy)
    for length in np.repeat(wavelengths, 6):
        across, along, phase = rng.uniform(0, 2 * np.pi, 3)
        height = np.sin(xy @ [np.cos(across), np.sin(across)] * 2 * np.pi / length + phase)
        shift += steepness * length * height[:, None] * [np.cos(along), np.sin(along)]
    return shift


def crowding(xy: np.ndarray) -> np.ndarray:
    return 1 + sum(2.5 * np.exp(-((xy - middle) ** 2).sum(axis=1) / 250) for middle, _, _ in TOWNS)


def districts(rng: np.random.Generator) -> np.ndarray:
    """Polygons in km that tile the island, smaller where more people live."""
    angle = np.linspace(0, 2 * np.pi, 400, endpoint=False)
    radius = 1 + sum(0.3 / n**1.1 * np.sin(n * angle + rng.uniform(0, 2 * np.pi)) for n in range(3, 30))
    coast = shapely.Polygon(np.column_stack([64 * radius * np.cos(angle), 46 * radius * np.sin(angle)]))
    people = rng.uniform((-90, -70), (90, 70), (150_000, 2))
    people = people[shapely.contains_xy(coast, *people.T) & (rng.uniform(0, 3.6, len(people)) < crowding(people))]
    middles = people[:DISTRICTS]
    for _ in range(8):
        nearest = KDTree(middles).query(people)[1]
        middles = np.array([people[nearest == district].mean(axis=0) for district in range(DISTRICTS)])
    inland = shapely.voronoi_polygons(shapely.multipoints(middles), extend_to=coast.buffer(50), only_edges=True)
    borders = shapely.segmentize(shapely.union(inland, coast.exterior), 1.3)
    pieces = shapely.get_parts(shapely.polygonize([borders]))
    pieces = pieces[shapely.within(shapely.point_on_surface(pieces), coast)]
    # Slivers that the coast cuts off are lost to the sea.
    pieces = pieces[np.sort(np.argsort(-shapely.area(pieces))[:DISTRICTS])]
    return shapely.transform(pieces, lambda xy: xy + waves(rng, xy, (4.0, 8.0, 17.0), 0.017))


def main(folder: Path) -> None:
    rng = np.random.default_rng(7)
    shapes = districts(rng)
    middles = shapely.get_coordinates(shapely.centroid(shapes))
    names = rng.permutation([stem + ending for stem in STEMS.split() for ending in ENDINGS.split()]).tolist()
    population = (6000 * rng.lognormal(0, 0.2, DISTRICTS)).astype(int)
    risk = np.ones(DISTRICTS)
    for middle, size, raised in TOWNS:
        tree = KDTree(middles)
        town = tree.query(middles[tree.query(middle)[1]], size)[1]
        risk[town] = raised
        population[town] *= 3
    cases = np.random.default_rng(1).poisson(RATE * population * risk)

    to_degrees = pyproj.Transformer.from_crs(OPEN_SEA, "EPSG:4326", always_xy=True)
    shapes = shapely.transform(shapes, lambda xy: np.column_stack(to_degrees.transform(*xy.T)).round(4))
    order = np.argsort(names)
    features = (
        {"type": "Feature", "properties": {"name": names[n]}, "geometry": shapely.geometry.mapping(outline)}
        for n, outline in zip(order, map(shapely.geometry.polygon.orient, shapes[order]), strict=True)
    )
    lines = ",\n".join(json.dumps(feature, separators=(",", ":")) for feature in features)
    text = f'{{"type":"FeatureCollection","features":[\n{lines}\n]}}\n'
    (folder / "districts.geojson").write_text(text, encoding="utf-8", newline="\n")
    with (folder / "cases.csv").open("w", encoding="utf-8", newline="") as file:
        rows = [(names[n], cases[n], population[n]) for n in order]
        csv.writer(file, lineterminator="\n").writerows([("district", "cases", "population"), *rows])


if __name__ == "__main__":
    main(Path(sys.argv[1]))
