"""Reads what SaTScan 9.2 to 10.3 wrote: its tables, its cluster shapefile and its main report."""

from satwrap.satscan.outputs.main_report import MainReport, read_report
from satwrap.satscan.outputs.run import RecordedRun
from satwrap.satscan.outputs.tables import read_shapes, read_table

__all__ = ["MainReport", "RecordedRun", "read_report", "read_shapes", "read_table"]
