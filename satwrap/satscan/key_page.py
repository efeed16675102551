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


def _needs_words(key: Key) -> bool:
    """It has codes, or a remark on satwrap. A SaTScan user knows the other keys by name."""
    return bool(key.codes) or key.section == "Satwrap" or "satwrap" in key.help or key.help.startswith("no effect")


def _entry(key: Key) -> str:
    refused = "".join(f". **Refused:** {code} {feature}" for code, feature in key.lacking.items())
    return f"{_named(key, with_default=True)}: {comment(key)}{refused}"


def key_page() -> str:
    sections: dict[str, dict[str, list[str]]] = defaultdict(lambda: {"named": [], "described": []})
    lacking = defaultdict(list)
    for key in KEYS.values():
        if key.status != "supported":
            lacking[key.status].append(_named(key, with_default=False))
        elif _needs_words(key):
            sections[key.section]["described"].append(_entry(key))
        else:
            sections[key.section]["named"].append(_named(key, with_default=True))
    return render("prm-keys.md.j2", sections=sections, lacking=lacking)


if __name__ == "__main__":
    sys.stdout.buffer.write(key_page().encode())
