"""What an adjustment for covariates did: its coefficients, its clusters' covariates, and the scan without it."""
