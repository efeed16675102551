"""Choosing the maximum reported cluster size."""
