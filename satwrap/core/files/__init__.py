"""Locks, safe saves, paths and text encodings."""
