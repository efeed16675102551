"""Chooses the reported size for a SaTScan run that is already done."""

from satwrap.compat.refine.api import refine

__all__ = ["refine"]
