"""How Sphinx builds the manual. CONTRIBUTING.md has the command."""

from pathlib import Path

from satwrap import __version__

project = "satwrap"
release = __version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3  # links to headings work as they do in the repository, and are checked
default_role = "code"  # one backtick marks code in a docstring, as in Markdown
autodoc_default_options = {"members": True, "member-order": "bysource"}
napoleon_use_ivar = True
autodoc_typehints = "none"  # the annotations name private types; each docstring says what to give

html_theme = "furo"
html_title = "satwrap"
html_copy_source = False
html_show_copyright = False
html_search_scorer = str(Path(__file__).with_name("search_scorer.js"))
