"""Finds rows that would be counted twice, or added up wrongly."""
