"""A result in words: the summary and the HTML report."""
