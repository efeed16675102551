"""The null distribution: the largest statistic in each of many random data sets."""
