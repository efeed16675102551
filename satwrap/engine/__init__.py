"""The scan itself. It sees only arrays."""
