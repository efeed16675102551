"""Warns of rows that are added up although a column says that they count different things."""

import re

from satwrap.core.display.wording import listing, shorten
from satwrap.core.message import Message, Public
from satwrap.readers.formats.table import name_words
from satwrap.readers.tables.source import Source

_KINDS = (
    r"diseases?|conditions?|diagnos[ie]s|dx|icd\d*|syndromes?|pathogens?|organisms?|illness|infection|agent|virus|causes?|"
    r"indicators?|measures?|metric|variable|classification|krankheit|erreger|maladie|pathologie|enfermedad|evento|"
    r"doença|agravo|malattia|ziekte|clasificaci[oó]n|classifica[cç][aã]o|falldefinition|cid|cie|cim|causa|"
    r"patolog[ií]a|erkrankung|diagnose|diagn[oó]stico|todesursache|case (status|class|type|def\w*)|cancer (site|type)|"
    r"^((test|lab) )?results?$"
)
_KIND_NAMES = re.compile(rf"\b({_KINDS})\b|질병|감염병|疾病|疾患|病名")
_ABOUT_A_KIND = re.compile(
    r"\b(date|day|week|month|year|age|time|place|count|cases|rate|source|(?<!cancer )site|onset|stage|grade|severity)\b"
)
_STATUSES = re.compile(
    r"(?i)confirm|probable|suspe[ci]t|sospech|not a case|discard|descart|ruled out|bestätigt|verdacht|"
    r"^(cases|deaths|recovered|hospitali[sz]ations|tests)$"
)
_DISEASES = re.compile(
    r"(?i)salmonell|campylobact|legionell|shigell|listeri|giardi|cryptospor|chlamyd|gonorr|syphil|hepatitis|measles|"
    r"mumps|pertussis|influenza|covid|tubercul|malaria|dengue|cholera|norovirus|meningit|lyme|zika|chikungunya"
)
_MOST_KINDS = 500


def is_kind(title: str) -> bool:
    """Whether a column is named like a disease or a case status."""
    name = " ".join(name_words(title))
    return bool(_KIND_NAMES.search(name)) and not _ABOUT_A_KIND.search(name)


def pooled_columns(data: Source) -> dict[int, list[str]]:
    """The unused columns that look like a disease or a case status, with their values."""
    table = data.table
    used = {*data.roles.values(), *data.covariates, *data.filters, *data.table.heads.values()}
    found = {}
    for column in (column for column in range(len(table.header)) if column not in used):
        if not is_kind(table.header[column]):
            some = [text for text in data.some_places.table.texts(column, most=_MOST_KINDS) if len(text) < 60]
            if 2 * sum(bool(_STATUSES.search(text) or _DISEASES.search(text)) for text in some) < max(len(some), 1):
                continue
        values = [text for text in table.texts(column, most=_MOST_KINDS) if text]
        # Numbers under a disease's name are more likely its counts than its codes.
        if len(set(map(str.casefold, values))) > 1 and (not table.is_numeric(column) or len(values) < 10):
            found[column] = values
    return found


def warn_of_pooling(data: Source) -> None:
    for column, values in pooled_columns(data).items():
        title = shorten(data.table.header[column])
        data.messages.warn(
            Message(
                "{file}: rows with different `{title}` ({values}) are scanned together. Choose among them with "
                "`where: {{{title}: VALUE}}`, or list there all that you mean to pool.",
                file=Public(data.name),
                title=Public(title),
                values=listing(values, 4),
            )
        )
