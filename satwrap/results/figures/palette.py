"""Colours that colour-blind readers can tell apart: Okabe and Ito's, and a scale from light to dark."""

VERMILION, BLUE, GREEN, ORANGE = "#d55e00", "#0072b2", "#009e73", "#e69f00"
PINK, SKY = "#cc79a7", "#56b4e9"
# Paul Tol's, in place of their yellow, which is lost on a pale map, and so that neighbours can always differ.
WINE, OLIVE, INDIGO, TEAL = "#882255", "#999933", "#332288", "#44aa99"
INK, GREY, LAND, BORDER = "#1c2430", "#6b7480", "#e9ebee", "#b4bac2"

DISTINCT = (VERMILION, BLUE, GREEN, PINK, ORANGE, SKY, WINE, OLIVE, INDIGO)
WARM = (VERMILION, WINE, ORANGE, PINK, OLIVE)
COOL = (BLUE, SKY, GREEN, INDIGO, TEAL)
SHADES = ("#fdf3c8", "#c7e9b4", "#6fc4bd", "#2f8fc0", "#25479b")  # after ColorBrewer's YlGnBu
