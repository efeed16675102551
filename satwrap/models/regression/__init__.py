"""Adjusting for covariates by a regression that is fitted once, without clusters."""
