"""Which shape of window finds which shape of cluster, at the full size and at the size that each criterion chooses."""

import argparse

import numpy as np
import pandas as pd
import shapely
from districts import districts

import satwrap

WINDOWS = {
    "circles": {"shape": "circle"},
    "ellipses": {"shape": "ellipse"},
    "flexible 10": {"shape": "flexible"},
    "flexible 15": {"shape": "flexible", "max_locations": 15},
    "flexible 30, restricted": {"shape": "flexible", "max_locations": 30, "restrict": 0.2},
}
# A cluster is the districts that a line crosses. Its corners are in km.
LINES = {
    "long": [[(8, 20), (42, 30)]],
    "irregular": [[(14, 36), (14, 16), (34, 16)]],
    "three irregular": [[(5, 45), (5, 33), (16, 33)], [(30, 44), (44, 44), (44, 33)], [(16, 8), (27, 15), (38, 8)]],
}
ROUND_DISTRICTS = 6


def planted(geography: pd.DataFrame) -> dict[str, list[list[str]]]:
    def crossed(line: list[tuple[int, int]]) -> list[str]:
        return geography.id[geography.intersects(shapely.LineString(1000 * np.array(line)))].tolist()

    round_one = [geography.id[:ROUND_DISTRICTS].tolist()]
    return {"round": round_one} | {name: list(map(crossed, lines)) for name, lines in LINES.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--datasets", type=int, default=200)
    parser.add_argument("--replicates", type=int, default=99)
    parser.add_argument("--risks", type=float, nargs="+", default=[2.0, 1.5])
    parser.add_argument("--windows", nargs="+", choices=WINDOWS, default=list(WINDOWS))
    parser.add_argument("--workers", type=int)
    options = vars(parser.parse_args())
    windows = {label: WINDOWS[label] for label in options.pop("windows")}
    geography = districts(69, populated=True)
    for risk in options.pop("risks"):
        for name, clusters in planted(geography).items():
            design = {
                "geography": geography,
                "total": 2000,
                "clusters": [{"ids": ids, "effect": risk} for ids in clusters],
            }
            rows = {}
            for label, window in windows.items():
                runs = satwrap.simulate(model="poisson", window=window, **design, **options).datasets
                # A data set with no significant cluster misses all that was planted.
                wrong = runs.n_locations + sum(map(len, clusters)) - 2 * runs.n_planted
                table = runs.assign(wrong=wrong).pivot(index="dataset", columns="criterion", values="wrong")
                paired = (table.gini - table.default).sem()
                rows[label] = {**table.mean(), "SE": table.default.sem(), "SE of gini - default": paired}
                split = (runs.n_clusters > len(clusters)).groupby(runs.criterion).mean()
                rows[label] |= {f"too many clusters, {name}": split[name] for name in ("default", "gini")}
            sizes = " + ".join(str(len(ids)) for ids in clusters)
            print(f"\nMean districts wrongly in or out: {name} ({sizes} districts), relative risk {risk:g}")
            print(pd.DataFrame(rows).T.round(2).to_string(), flush=True)


if __name__ == "__main__":
    main()
