"""Every public function, class, member and argument is documented, and has its place in the manual."""

import dataclasses
import inspect
import pkgutil
import re

import pytest

import satwrap
from tests.conftest import ROOT

PAGES = "".join((ROOT / "docs" / page).read_text("utf-8") for page in ("reference/python.md", "satscan/python.md"))
DIRECTIVE = re.compile(r"\.\. auto(?:function|class|exception):: ([\w.]+).*\n(?: +:members: (.*))?")
SHOWN = dict(DIRECTIVE.findall(PAGES))  # a name, and its members if only some are public
for module in re.findall(r"\.\. automodule:: (.*)", PAGES):
    SHOWN |= {f"{module}.{name}": "" for name in pkgutil.resolve_name(module).__all__}


def entries(thing, heading):
    """The names that a docstring describes under a heading."""
    section = (inspect.getdoc(thing) or "").partition(f"\n{heading}:\n")[2]
    return set(re.findall(r"^    \**(\w+): \S", section, re.MULTILINE))


def gaps_of_function(name, function):
    if not inspect.getdoc(function):
        yield name
    arguments = set(inspect.signature(function).parameters) - {"self"}
    yield from (f"{name}({argument})" for argument in arguments ^ entries(function, "Args"))


def fields_of(kind):
    if dataclasses.is_dataclass(kind):
        return {field.name for field in dataclasses.fields(kind)}
    return {*getattr(kind, "_fields", ()), *re.findall(r"self\.(\w+) = ", inspect.getsource(kind))}


def gaps_of_class(name, kind, members=""):
    if not has_own_docstring(kind):
        yield name
    fields = fields_of(kind)
    if not issubclass(kind, Exception):  # the rest of an error serves the fronts that word it
        yield from (f"{name}.{field}" for field in fields - entries(kind, "Attributes") if field[0] != "_")
    for member in members.split(", ") if members else vars(kind).keys() - fields:
        value = getattr(kind, member)
        if member[0] == "_":
            continue
        if inspect.isfunction(value) or inspect.ismethod(value):
            yield from gaps_of_function(f"{name}.{member}", value)
        elif hasattr(value, "__get__") and not value.__doc__:
            yield f"{name}.{member}"


def has_own_docstring(kind):
    """Not the one that a dataclass or a named tuple makes up."""
    return kind.__doc__ and not kind.__doc__.startswith(f"{kind.__name__}(")


@pytest.mark.parametrize("name", SHOWN)
def test_all_of_it_is_documented(name):
    thing = pkgutil.resolve_name(name)
    gaps = gaps_of_class(name, thing, SHOWN[name]) if inspect.isclass(thing) else gaps_of_function(name, thing)
    assert sorted(gaps) == []


def test_the_manual_shows_every_public_name_and_what_it_returns():
    public = {f"satwrap.{name}" for name in satwrap.__all__ if name != "__version__"}
    public |= {"satwrap.batch.run", "satwrap.compare.compare", "satwrap.refine.refine", "satwrap.rsatscan.satscan"}
    public |= {f"satwrap.satscan.outputs.read_{what}" for what in ("report", "shapes", "table")}
    assert public <= SHOWN.keys()
    shown = [pkgutil.resolve_name(name) for name in SHOWN]
    returned = {inspect.signature(thing).return_annotation for thing in filter(inspect.isfunction, shown)}
    assert {kind for kind in returned if inspect.isclass(kind) and kind.__module__.startswith("satwrap")} <= set(shown)
