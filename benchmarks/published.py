"""Runs the papers' seven simulation designs, and prints our figures beside theirs.

MAPS is a folder with these files:

    seoul/seoul-25.geojson           Seoul's 25 districts (KOSTAT 2013 boundaries), with ids in `code`
    seoul/seoul-gyeonggi-69.geojson  the 69 districts of Seoul and Gyeonggi, likewise
    northeast/northeast.csv          `id`, `population`, `x` and `y` of 245 counties in the north-eastern US
                                     (Kulldorff et al. 1997, as in the R package smerc)

An interrupted run goes on where it stopped.
"""

import argparse
import sys
from pathlib import Path

import satwrap
from satwrap.settings.params import load_yaml
from satwrap.simulation import Simulation

DESIGNS = Path(__file__).parent / "designs"
PUBLISHED = {
    "ordinal-circle": "Gini chose 10% in 729 of 1000; default: sensitivity 0.96, PPV 0.97",
    "ordinal-two-close": "Gini: PPV 1.00; default: PPV 0.49",
    "ordinal-irregular": "Gini chose 6% in 554 of 1000, with PPV 1.00 there; default: PPV 0.74",
    "exponential-circle": "Gini chose 10% in 657 of 989; sensitivity 0.934, PPV 0.909",
    "multinomial-ellipse": "SCIC1 chose 8% in 547 of 927; sensitivity 0.878, PPV 0.869; default: 0.888, 0.803",
    "poisson-three-small": "exactly three clusters: Gini 85%, default 46%",
    "poisson-one-large": "exactly one cluster: Gini 90%, default 100%",
}


def describe(simulation: Simulation) -> str:
    """The model's own criterion, and the default."""
    lines = []
    for row in simulation.summary.iloc[[0, -1]].itertuples():
        line = f"  {row.criterion}: no significant cluster"
        if row.detected:
            usual = simulation.by_size.set_index(["criterion", "size"]).loc[row.criterion, row.modal_size]
            line = (
                f"  {row.criterion}: {row.modal_size:g}% in {usual['detected']:.0f} of {row.detected}, "
                f"with PPV {usual['ppv']:.3f} there; sensitivity {row.sensitivity:.3f}, PPV {row.ppv:.3f}; "
                f"1, 2, 3, more clusters: {row.share_1:.0%}, {row.share_2:.0%}, {row.share_3:.0%}, {row.share_more:.0%}"
            )
        lines.append(line)
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("maps", metavar="MAPS", type=Path)
    parser.add_argument("--out", type=Path, default=Path("results/published"), help="gets a folder for each design")
    parser.add_argument("--only", nargs="+", choices=PUBLISHED, default=list(PUBLISHED), metavar="DESIGN")
    parser.add_argument("--datasets", type=int, help="in place of 1,000")
    parser.add_argument("--total", type=int, help="in place of the design's cases or subjects")
    parser.add_argument("--shape", choices=["circle", "ellipse"], help="in place of the design's windows")
    arguments = parser.parse_args()
    for name in arguments.only:
        design = DESIGNS / f"{name}.yaml"
        simulation = satwrap.simulate(
            design,
            geography={"file": arguments.maps / load_yaml(design)["geography"]["file"]},
            datasets=arguments.datasets,
            total=arguments.total,
            window={"shape": arguments.shape},
            output=arguments.out / name,
        )
        print(f"{name}\n  published: {PUBLISHED[name]}\n{describe(simulation)}", flush=True)


if __name__ == "__main__":
    try:
        main()
    except satwrap.SatwrapError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
