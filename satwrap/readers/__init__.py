"""Reads users' tables and maps into a Study."""
