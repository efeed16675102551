"""The windows that a scan tries."""
