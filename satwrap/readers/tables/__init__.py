"""Gives a table's columns their roles, and reads its outcomes, populations and study period."""
