"""The two ways to run a scan. Each is a module with a function `scan` that returns a Scan."""
