"""Bernoulli data with sampling weights, from a survey that samples points and then people at each."""
