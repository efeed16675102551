"""What a finished analysis knows, what of that may be shown, and its words and pictures."""
