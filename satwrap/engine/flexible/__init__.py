"""Flexibly shaped windows (Tango and Takahashi 2005): the connected sets among each centre's nearest sites."""
