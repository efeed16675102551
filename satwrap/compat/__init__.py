"""Stands in for SaTScan and rsatscan, and works with their runs."""
