"""What the app keeps in its folder: studies, their settings, their files and their runs."""
