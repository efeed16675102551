"""What high and low stability mean: resamples data sets in which the truth is known."""

import argparse

import numpy as np
import pandas as pd
from districts import districts

from satwrap.analysis.pipeline import run
from satwrap.analysis.procedures.bootstrap import bootstrap
from satwrap.analysis.procedures.repeat import scan_once, stream
from satwrap.simulation.api import load
from satwrap.simulation.draw import Scenario, draw

PLANTED = ["0", "1", "2", "3", "4"]
EFFECTS = {
    "poisson": (1, {"none": None, "weak": 1.5, "strong": 2.2}),
    "ordinal": ([0.25] * 4, {"none": None, "weak": [0.12, 0.18, 0.28, 0.42], "strong": [0.05, 0.1, 0.25, 0.6]}),
}
BANDS = [0, 0.2, 0.5, 0.8, 0.95, 1.001]


def one_data_set(scenario: Scenario, number: int, resamples: int) -> dict[str, object]:
    random = stream(scenario.design.seed, number)
    design = scenario.design
    study = draw(scenario, random)
    chosen = scan_once(study, design, random, None).selection.chosen
    mrcs = design.mrcs.model_copy(update={"bootstrap": resamples})
    stability = bootstrap(run(study, design.model_copy(update={"mrcs": mrcs, "seed": int(random.integers(2**63))})))
    return {
        "chosen": chosen,
        "any": 1 - stability.none_share,
        "same": None if chosen is None else stability.size_shares[chosen],
        "top": stability.place_shares.max(),
        "places": stability.place_shares,
    }


def report(scenario: Scenario, runs: pd.DataFrame) -> None:
    found = runs[runs["chosen"].notna()]
    counts = found["chosen"].value_counts()
    fresh = (counts * (counts - 1)).sum() / max(1, len(found) * (len(runs) - 1))
    print(f"  significant: {len(found)} of {len(runs)}; resamples with a cluster, mean: {runs['any'].mean():.2f}")
    print(f"  the chosen size wins again: {found['same'].mean():.2f} of resamples, {fresh:.2f} of fresh samples")
    print(f"  highest location share: median {runs['top'].median():.2f}, 95th centile {runs['top'].quantile(0.95):.2f}")
    print(f"  the same where significant: median {found['top'].median():.2f}")
    band = pd.cut(np.concatenate(runs["places"].tolist()), BANDS, right=False)
    planted = pd.Series(np.tile(scenario.cluster > 0, len(runs))).groupby(band, observed=False)
    for shares, inside in planted:
        print(f"  locations with a share in {shares}: {inside.sum()} planted of {len(inside)}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--datasets", type=int, default=100)
    parser.add_argument("--resamples", type=int, default=50)
    parser.add_argument("--replicates", type=int, default=199)
    arguments = parser.parse_args()
    study = {"geography": districts(69), "total": 1000, "replicates": arguments.replicates}
    for model, (background, effects) in EFFECTS.items():
        for strength, effect in effects.items():
            clusters = [] if effect is None else [{"ids": PLANTED, "effect": effect}]
            scenario = load(None, model=model, background=background, clusters=clusters, **study)
            print(f"{model}, cluster: {strength}")
            runs = [one_data_set(scenario, number, arguments.resamples) for number in range(arguments.datasets)]
            report(scenario, pd.DataFrame(runs).astype({"chosen": float, "same": float}))


if __name__ == "__main__":
    main()
