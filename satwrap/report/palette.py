"""Colours that colour-blind readers can tell apart: Okabe and Ito's, and one hue from light to dark."""

VERMILION, BLUE, GREEN, ORANGE = "#d55e00", "#0072b2", "#009e73", "#e69f00"
PINK, SKY = "#cc79a7", "#56b4e9"
WINE = "#882255"  # Paul Tol's, in place of their yellow, which is lost on a pale map
INK, GREY, LAND, BORDER = "#1c2430", "#6b7480", "#e9ebee", "#b4bac2"

DISTINCT = (VERMILION, BLUE, GREEN, PINK, ORANGE, SKY, WINE)
WARM = (VERMILION, WINE, ORANGE, PINK)
COOL = (BLUE, SKY, GREEN)
RISING = (LAND, "#c6dbef", "#6baed6", "#2171b5", "#08306b")
