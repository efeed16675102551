"""Decides what may be shown, so that the report and the figures give away no person."""
