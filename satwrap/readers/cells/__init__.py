"""Reads a column's cells as dates, numbers, ids or groups."""
