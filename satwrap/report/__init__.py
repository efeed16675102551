"""A result in words and pictures: the summary, the HTML report and matplotlib figures."""
