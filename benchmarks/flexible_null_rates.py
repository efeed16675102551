"""How often flexible windows report a cluster when none was planted."""

import argparse

import numpy as np
from districts import districts
from null_rates import MODELS

import satwrap
from satwrap.analysis import pipeline
from satwrap.core.settings import Settings
from satwrap.models.registry import model_named
from satwrap.readers.load import load_study

RESTRICTED = {"max_locations": 30, "restrict": 0.2}
ENUMERATED = {"max_locations": 6}  # to keep the run short
HALF = {"background": 0.5}
STUDIES = [
    *((model, keys, ENUMERATED if model_named(model).is_categorical else {}) for model, keys in MODELS.items()),
    ("bernoulli", HALF, {}),
    ("bernoulli", HALF, RESTRICTED),
    ("poisson", {}, RESTRICTED),
]
# With 100 replicates, p < 0.05 has a chance of 4.95%. The rank decides, as it does at the default of 999 replicates.
# A cluster at any size is one at the largest, so that one will do.
SCAN = {"replicates": 100, "p_value": "monte_carlo", "mrcs": {"sizes": [50]}, "workers": 1}


def overdispersed(window: dict[str, float], datasets: int) -> int:
    """Poisson counts whose risks vary by 15% between districts."""
    geography = districts(69, populated=True)
    random = np.random.default_rng(1)
    alarms = 0
    expected = 20_000 * geography.population / geography.population.sum()
    for seed in range(datasets):
        keys = {"window": {"shape": "flexible", **window}, "adjust": {"overdispersion": True}, "seed": seed}
        settings = Settings(model="poisson", **keys, **SCAN)
        cases = random.poisson(expected * random.gamma(0.15**-2, 0.15**2, len(expected)))
        study = load_study(settings, data=geography.assign(cases=cases))
        alarms += pipeline.run(study, settings).selection.chosen is not None
    return alarms


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--datasets", type=int, default=500)
    datasets = parser.parse_args().datasets
    common = {"geography": districts(69, populated=True), "total": 1000, "datasets": datasets, **SCAN}
    for seed, (model, keys, window) in enumerate(STUDIES, 1):
        study = satwrap.simulate(model=model, window={"shape": "flexible", **window}, seed=seed, **common, **keys)
        print(f"{model} {keys} {window}: {study.summary.detected[0]} of {datasets}", flush=True)
    for window in ({}, RESTRICTED):
        print(f"poisson, overdispersed {window}: {overdispersed(window, datasets)} of {datasets}", flush=True)


if __name__ == "__main__":
    main()
