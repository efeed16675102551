"""Lists clusters as the SaTScan program does, and writes its output files."""
