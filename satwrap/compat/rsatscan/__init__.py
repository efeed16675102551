"""R's rsatscan in Python. `satwrap.rsatscan` is its public name."""
