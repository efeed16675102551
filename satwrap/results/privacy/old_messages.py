"""Messages that were stored as bare text, before they had typed parts: a report shows each whole or not at all."""

import re
from collections.abc import Iterator

from satwrap.core.message import LEFT_OUT, Audience, Message
from satwrap.core.message_parts import Part, StoredPart

# How the releases that wrote them marked what came from the user. No new message is judged by these.
_QUOTED = re.compile(r"(?<!\w)'(.*?)'(?!\w)")
_ID_OR_FOLDER = re.compile(r"""\(id |\bid = |["/\\]""")
_PEOPLE = re.compile(r"(\d[\d,]*) (?:of the \d[\d,]* )?(?:case|control|row|subject|event|observation|person|death)")


class _OldText(Part):
    def text_for(self, audience: Audience) -> str:
        return LEFT_OUT if any(self._risks(audience)) else self.text()

    def to_json(self) -> list[StoredPart]:
        return []  # it stays bare text

    def _risks(self, audience: Audience) -> Iterator[bool]:
        text = self.text()
        yield bool(_ID_OR_FOLDER.search(text))
        yield any(cell not in audience.labels for cell in _QUOTED.findall(text))
        yield any(0 < int(count.replace(",", "")) < audience.least_count for count in _PEOPLE.findall(text))


def old_message(text: str) -> Message:
    return Message.of_parts([_OldText(str(text))])
