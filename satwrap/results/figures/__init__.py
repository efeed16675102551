"""Maps and charts, as SVG and as matplotlib figures."""
