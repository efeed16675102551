"""Numbers in words, templates and the terminal."""
