"""Sets the Python engine beside SaTScan: the program itself, or output that it wrote earlier."""

from satwrap.compat.compare.api import Comparison, compare

__all__ = ["Comparison", "compare"]
