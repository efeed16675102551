"""Colours that colour-blind readers can tell apart: Okabe and Ito's, and a scale from light to dark."""

VERMILION = "#d55e00"
BLUE = "#0072b2"
GREEN = "#009e73"
ORANGE = "#e69f00"
PINK = "#cc79a7"
SKY = "#56b4e9"
# Paul Tol's, in place of their yellow, which is lost on a pale map, and so that neighbours can always differ.
WINE = "#882255"
OLIVE = "#999933"
INDIGO = "#332288"
TEAL = "#44aa99"
BROWN = "#7f4a0a"
INK = "#1c2430"
GREY = "#6b7480"
LAND = "#e9ebee"
BORDER = "#b4bac2"
AREA = "#f4f5f7"  # of `map.boundaries`, under the locations

DISTINCT = (VERMILION, BLUE, GREEN, PINK, ORANGE, SKY, WINE, OLIVE, INDIGO)
WARM = (VERMILION, WINE, ORANGE, PINK, BROWN)
COOL = (BLUE, SKY, GREEN, INDIGO, TEAL)
# After ColorBrewer's YlOrBr and YlGnBu. Rates are warm where they are high, as the clusters are.
RATE_SHADES = ("#fff7d4", "#fed98e", "#fe9f3c", "#dc6214", "#a03608")
SHARE_SHADES = ("#fdf3c8", "#c7e9b4", "#6fc4bd", "#2f8fc0", "#25479b")
