"""Checks of whether the model fits the data, made once an analysis is done."""
