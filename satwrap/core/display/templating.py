"""Finds and renders the Jinja templates."""

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jinja2 import Environment

_PACKAGE = Path(__file__).resolve().parents[2]
# A wheel carries the templates inside the package; a checkout has them beside it.
TEMPLATES = _PACKAGE / "templates" if (_PACKAGE / "templates").is_dir() else _PACKAGE.parent / "templates"


@cache
def environment() -> "Environment":
    """Templates named `*.html` or `*.svg` (with or without `.j2`) escape every value; the others escape none."""
    import jinja2

    from satwrap.core.display.template_cache import TemplateCache

    return jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        autoescape=jinja2.select_autoescape(["html", "html.j2", "svg", "svg.j2"]),
        undefined=jinja2.StrictUndefined,
        keep_trailing_newline=True,
        trim_blocks=True,
        lstrip_blocks=True,
        bytecode_cache=TemplateCache(Path(__file__).read_bytes()),
    )


def render(template: str, /, **values: Any) -> str:
    return environment().get_template(template).render(**values)
