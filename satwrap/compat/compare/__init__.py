"""Sets the Python engine beside SaTScan. `satwrap.compare` is its public name."""
