"""`satwrap app`: a local page that writes a study's settings, and runs them as `satwrap analyze` does."""
