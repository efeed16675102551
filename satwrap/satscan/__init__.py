"""SaTScan's file formats."""
