"""Runs plain Python functions as machine code."""
