"""The ways in which a model can draw random data sets."""
