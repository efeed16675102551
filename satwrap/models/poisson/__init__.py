"""The Poisson model, and its expected counts."""
