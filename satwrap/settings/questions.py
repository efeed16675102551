"""The questions that `satwrap init` leaves in a params.yaml. No analysis starts while one is open."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from satwrap.core.errors import InputError
from satwrap.core.files.text import decode, read_bytes
from satwrap.settings.safe_yaml import as_yaml

MARK = "# QUESTION:"
# A question, and the answers that it offers on the lines below, chosen or not.
_QUESTION = re.compile(rf"(?m)^ *{MARK} (.*)\n((?:(?! *{MARK}) *(?:# *)?\w+: .*\n?)*)")


def question_lines(text: str, answers: list[tuple[str, Any]], indent: str) -> str:
    """Each answer is a key and its value."""
    lines = [f"{MARK} {' '.join(text.split())}", *(f"# {key}: {as_yaml(value)}" for key, value in answers)]
    return "".join(f"{indent}{line}\n" for line in lines)


def open_questions(text: str) -> Iterator[re.Match[str]]:
    """Each has the question as its first group, and the lines of its answers as its second."""
    chosen = set(re.findall(r"(?i)(\w+): ", re.sub(r"(?m)(^|\s)#.*", "", text)))
    for question in _QUESTION.finditer(text):
        offered = set(re.findall(r"(?m)^ *# *(\w+): ", question[2]))
        offered |= {"expected", "controls"} if "population" in offered else set()
        if offered and offered.isdisjoint(chosen) and not re.search(r"(?m)^ *\w", question[2]):
            yield question


def refuse_open_questions(path: Path) -> None:
    text = re.sub(r"\r\n?", "\n", decode(read_bytes(path), path.name))
    lines = [
        f"{path.name}, line {text.count(chr(10), 0, question.start()) + 1}: {question[1]}"
        for question in open_questions(text)
    ]
    if lines:
        fix = "Remove the # before the right answer below each question, write your own, or delete the question."
        raise InputError("\n".join([*lines, fix]))
