"""Reads and checks the settings that a user gives."""
