"""Where the locations are, and which of them are linked."""
