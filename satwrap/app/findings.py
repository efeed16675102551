"""What a worker tells the server about a study. Only plain data cross between the processes."""

from collections.abc import Iterable
from itertools import accumulate

from pydantic import BaseModel

from satwrap.core.display.terminal import describe
from satwrap.core.errors import SatwrapError
from satwrap.core.files.paths import in_unicode
from satwrap.core.message import Kind, Message, Option

OUTSIDE = "is outside the app's folder"


class Notice(BaseModel):
    """A Message, as far as the app needs it."""

    kind: Kind
    text: str
    key: str | None = None  # that it concerns
    options: list[int] = []  # where in the text it names a key, which could else be taken for a column

    @property
    def leads_outside(self) -> bool:
        return OUTSIDE in self.text


class Preview(BaseModel):
    """The top of a table."""

    name: str
    row_count: int = 0
    header: list[str] = []
    rows: list[list[str]] = []
    numeric: list[str] = []  # columns
    few_values: dict[str, list[str]] = {}  # of the columns that have few
    groupings: list[str] = []  # columns that could divide the rows, such as sex or year
    measurements: list[str] = []  # columns of numbers that are no codes
    has_shapes: bool = False
    parts: list[str] = []  # the file's sheets or layers


class Match(BaseModel):
    """Of the table's ids with the map's."""

    id_count: int
    matched: int
    unmatched: list[str]  # the first few
    places_without_rows: int


class Sketch(BaseModel):
    """A small map, as SVG paths."""

    width: float
    height: float
    are_points: bool
    with_rows: str
    without_rows: str


class Findings(BaseModel):
    notices: list[Notice] = []
    previews: dict[str, Preview] = {}  # by section: data, geography, population
    match: Match | None = None
    sketch: Sketch | None = None
    summary: str = ""  # of data that can be analysed
    finished_run: str | None = None  # the name of SaTScan's report, if there is a run to refine
    kernels: str = ""  # the same for studies that need the same compiled code


def notices(messages: Iterable[str], kind: Kind) -> list[Notice]:
    found = []
    for message in map(Message.of, messages):
        starts = accumulate((len(part.text()) for part in message.parts), initial=0)
        options = [start for start, part in zip(starts, message.parts, strict=False) if isinstance(part, Option)]
        found.append(Notice(kind=kind, text=in_unicode(message), key=message.option, options=options))
    return found


def faults(error: Exception) -> list[Notice]:
    return notices(error.messages if isinstance(error, SatwrapError) else [describe(error)], "error")
