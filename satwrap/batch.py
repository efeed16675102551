"""`satwrap-batch`, which stands in for the SaTScan binary: the same arguments and the same output files."""

from satwrap.compat.batch.api import Outcome, main, run

__all__ = ["Outcome", "main", "run"]

if __name__ == "__main__":
    main()
