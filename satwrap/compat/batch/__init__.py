"""Runs a parameter file as the SaTScan binary would. `satwrap.batch` is its public name."""
