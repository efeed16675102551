"""How often each model reports a cluster, after the size is chosen, when none was planted."""

import argparse

from districts import districts

import satwrap

MODELS = {
    "poisson": {},
    "bernoulli": {"background": 0.2},
    "ordinal": {"background": [0.25] * 4},
    "multinomial": {"background": [0.25] * 4},
    "exponential": {"background": 10, "censoring": 0.1},
    "normal": {"background": 0},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--datasets", type=int, default=2000)
    datasets = parser.parse_args().datasets
    geography = districts(69, populated=True)
    for seed, (model, keys) in enumerate(MODELS.items(), 1):
        study = {"model": model, "geography": geography, "total": 1000, "datasets": datasets, "seed": seed, **keys}
        own = satwrap.simulate(**study).summary.iloc[0]
        print(f"{model}: {own['detected']} of {datasets}, {own['power']:.2%} (SE {own['power_se']:.2%})", flush=True)


if __name__ == "__main__":
    main()
