"""A finished analysis: its columns and its storage."""
