"""Scans whose statistic needs more of a window than its sums: the time trend inside it, or the order of its sites."""
