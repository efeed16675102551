"""Takes out of a message whatever may tell of a person, so that no writer of messages has to think of it.

Messages put a user's ids and cells in single quotes, or in "(id ...)". It stays only if it is known to be public.
"""

import re
from collections.abc import Collection

from satwrap.results.privacy.paths import without_folders

BLANK = "…"
# A quotation ends at the last mark before the next one opens, because an id may hold an apostrophe.
# Only if there is none may a mark after a space end it: that is else the opening of an id such as '#7'.
_UP_TO_NEXT = r"(?:(?!(?<=[\s(\[])').)*"
_QUOTED = re.compile(
    r"""(?<![\w'"])"(?P<double>[^"\n]*'[^"\n]*)"(?!\w)"""
    r"|\(id (?P<id>(?:[^()\n]|\([^()\n]*\))*)\)"
    r"|(?<![\w'`)])'(?P<single>[^\w\s']|" + _UP_TO_NEXT + r"(?<![\s(\[])|" + _UP_TO_NEXT + r")'(?!\w)"
)
_WORD = re.compile(r"[^\s,;:()`]*[^\s,;:()`.]")
_PEOPLE = re.compile(
    r"(?<![\w.,-])(\d[\d,]*) (?:of the \d[\d,]* )?"  # the whole goes too, or the few would follow by subtraction
    r"(case|control|row|subject|event|observation|person|death)(?:s|\(s\))?(?!\w)"
)


def redacted(text: str, *, public: Collection[str] = (), private: Collection[str] = (), least: int = 1) -> str:
    """`public` words may stay in quotes. `private` ones go even without quotes, unless they are everyday words."""

    def quotation(found: re.Match[str]) -> str:
        inner = found[found.lastgroup or 0]
        if inner in public or not any(map(str.isalnum, inner)):
            return found[0]
        return f"(id {BLANK})" if found.lastgroup == "id" else f"'{BLANK}'"

    def word(found: re.Match[str]) -> str:
        is_everyday = found[0].isalpha() or (found[0].isdigit() and len(found[0]) < 5)
        return BLANK if found[0] in private and not is_everyday else found[0]

    def count(found: re.Match[str]) -> str:
        return f"fewer than {least:,} {found[2]}s" if 0 < int(found[1].replace(",", "")) < least else found[0]

    return _PEOPLE.sub(count, _WORD.sub(word, _QUOTED.sub(quotation, without_folders(text))))
