"""Times the ordinal design: 1,000 data sets on 25 districts, 999 replicates each, 17 sizes, every criterion."""

import argparse
import tempfile
import time
from pathlib import Path

from districts import districts

import satwrap

DESIGN = Path(__file__).parent / "designs" / "ordinal-circle.yaml"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--maps", type=Path, help="the folder that holds seoul/; by default a map is made up")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--datasets", type=int, help="in place of 1,000")
    arguments = parser.parse_args()
    if arguments.maps:
        options = {"geography": {"file": arguments.maps / "seoul" / "seoul-25.geojson"}}
    else:
        cluster = {"ids": ["0", "1", "2"], "effect": [0.1, 0.3, 0.3, 0.3], "total": 200}
        options = {"geography": {"file": districts(25), "id": "id"}, "clusters": [cluster]}
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        simulation = satwrap.simulate(
            DESIGN, output=folder, workers=arguments.workers, datasets=arguments.datasets, **options
        )
        seconds = time.perf_counter() - start
    print(f"{simulation}\n\n{seconds:.1f} s on {arguments.workers} threads, with imports, tables and report")


if __name__ == "__main__":
    main()
