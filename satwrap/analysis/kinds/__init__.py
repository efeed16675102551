"""The kinds of scan, one to a module. Their interface is `core/scan_kind.py`."""
