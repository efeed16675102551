"""The release number, in a module of its own so that reading it costs no start-up time."""

__version__ = "0.1.0"
SATSCAN_VERSION = "10.3.2"  # the one that satwrap-batch stands in for
