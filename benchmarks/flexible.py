"""The processor time of flexible scans of made-up districts, with one cluster and 999 replicates, on one thread."""

import argparse
import time
import warnings

import numpy as np
from districts import districts

import satwrap

SCANS = [
    (3000, "poisson", {"max_locations": 15}),
    (3000, "poisson", {"max_locations": 30, "restrict": 0.2}),
    (3000, "bernoulli", {"max_locations": 15}),
    (3000, "bernoulli", {"max_locations": 30, "restrict": 0.2}),
    (69, "poisson", {"max_locations": 30}),
    (69, "multinomial", {"max_locations": 10}),
    (69, "multinomial", {"max_locations": 15}),
]


def seconds(params: str) -> float:
    start = time.process_time()
    satwrap.analyze(params, workers=1)
    return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("params", nargs="?", help="time this params.yaml instead: the median of eleven analyses")
    warnings.simplefilter("ignore")
    if params := parser.parse_args().params:
        print(f"{np.median([seconds(params) for _ in range(11)]):.3f} s")
        return
    for count, model, window in SCANS:
        geography = districts(count, populated=True)
        random = np.random.default_rng(1)
        people = geography.pop("population")
        expected = 10 * people / people.mean() * np.where(np.arange(count) < 8, 2, 1)
        data = geography[["id"]].assign(cases=random.poisson(expected), population=people)
        if model == "multinomial":
            data = data.loc[data.index.repeat(data.cases), ["id"]].assign(cases=1)
            data["category"] = random.choice(list("abcd"), len(data))
        keys = {"model": model, "geography": geography, "workers": 1}
        satwrap.analyze(data, window={"shape": "flexible", "max_locations": 2}, replicates=20, **keys)  # compiles
        start = time.process_time()
        satwrap.analyze(data, window={"shape": "flexible", **window}, **keys)
        print(f"{count} districts, {model}, {window}: {time.process_time() - start:.1f} s", flush=True)


if __name__ == "__main__":
    main()
