"""Chooses the size for a finished SaTScan run. `satwrap.refine` is its public name."""
