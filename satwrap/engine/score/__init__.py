"""The scan of a regression's residuals, in which each window has a variance of its own."""
