"""The release number, in a module of its own so that reading it costs no start-up time."""

__version__ = "0.1.0"
