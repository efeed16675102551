"""A question with two answers, among which a survey's file also has codes such as "don't know"."""

import re

from satwrap.readers.formats.table import Table

_MOST_VALUES = 6
# DHS and MICS number the answers from 0 or 1, and keep the top of the range for people who gave none.
_ANSWER_CODES = {"0", "1", "2"}
_NO_ANSWER_CODE = re.compile(r"9*[6-9]")
_NO_ANSWER = re.compile(
    r"(?i)dk\b.*|.*\b(do(n.?t| not) know|no response|missing|refused|unknown|undetermined|inconclusive|"
    r"not (tested|present|found))\b.*"
)
_YES = re.compile(r"(?i)(yes|oui|s[ií]|sim|positi(ve?|f|vo))\b.*")


def two_answers(table: Table, column: int) -> list[str] | None:
    """None unless exactly two of the column's values are answers."""
    texts = [text for text in table.texts(column, most=_MOST_VALUES) if text]
    if len(texts) <= 2:
        return texts if len(texts) == 2 else None
    answers = [text for text in texts if not (_NO_ANSWER.fullmatch(text) or _NO_ANSWER_CODE.fullmatch(text))]
    is_plain = all(text in _ANSWER_CODES or not text.isdecimal() for text in answers)
    return answers if len(answers) == 2 and is_plain else None


def affirmative(answers: list[str]) -> str | None:
    """The one that says yes, or is a code beside 0, if there is just one."""
    found = [text for text in answers if _YES.fullmatch(text) or (text.isdecimal() and text != "0" and "0" in answers)]
    return found[0] if len(found) == 1 else None
