"""Writes the docs page on parameter keys from the key table: `python -m satwrap.satscan.key_page`."""

import sys
from collections import defaultdict

from satwrap.core.display.templating import render
from satwrap.satscan.key_table import KEYS, NEWEST, OLDEST, Key
from satwrap.satscan.prm import comment


def _named(key: Key, *, with_default: bool) -> str:
    """With the versions that have it, unless all do."""
    name = f"`{key.name}={key.default}`" if with_default and key.default else f"`{key.name}`"
    since, until = (f"{major}.{minor}" for major, minor in (key.since, key.until))
    if (key.since, key.until) == (OLDEST, NEWEST):
        return name
    return f"{name} ({since})" if since == until else f"{name} ({since}–{until})"


def _entry(key: Key) -> str:
    notes = [comment(key)]
    if key.lacking:
        notes.append("**Refused:** " + ", ".join(f"{code} {feature}" for code, feature in key.lacking.items()))
    if key.needs:
        notes.append("Needs " + " and ".join(f"`{switch}=y`" for switch in key.needs))
    return f"{_named(key, with_default=True)}: {'. '.join(notes)}"


def key_page() -> str:
    sections = defaultdict(list)
    lacking = defaultdict(list)
    for key in KEYS.values():
        if key.status == "supported":
            sections[key.section].append(_entry(key))
        else:
            lacking[key.status].append(_named(key, with_default=False))
    return render("prm-keys.md.j2", sections=sections, lacking=lacking)


if __name__ == "__main__":
    sys.stdout.buffer.write(key_page().encode())
