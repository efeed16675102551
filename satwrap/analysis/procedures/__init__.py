"""Loops over the pipeline."""
