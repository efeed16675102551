"""Writes the docs page on parameter keys from the key table: `python -m satwrap.satscan.key_page`."""

import sys
from itertools import groupby

from satwrap.core.display.templating import render
from satwrap.satscan.key_table import KEYS, NEWEST, OLDEST, Key
from satwrap.satscan.prm import comment


def _row(key: Key) -> dict[str, str]:
    notes = [comment(key)]
    if key.lacking:
        notes.append("**Refused:** " + ", ".join(f"{code} {feature}" for code, feature in key.lacking.items()))
    if key.needs and key.status == "supported":
        notes.append("Needs " + " and ".join(f"`{switch}=y`" for switch in key.needs))
    since, until = (f"{major}.{minor}" for major, minor in (key.since, key.until))
    versions = since if since == until else f"{since}–{until}"
    return {
        "name": key.name,
        "status": "ignored with a warning" if key.status == "ignored" else key.status,
        "default": f"`{key.default}`" if key.default else "",
        "versions": "" if (key.since, key.until) == (OLDEST, NEWEST) else versions,
        "notes": ". ".join(notes),
    }


def key_page() -> str:
    sections = {section: list(map(_row, keys)) for section, keys in groupby(KEYS.values(), lambda key: key.section)}
    return render("prm-keys.md.j2", sections=sections)


if __name__ == "__main__":
    sys.stdout.buffer.write(key_page().encode())
