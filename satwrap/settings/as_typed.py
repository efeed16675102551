"""Keys and values as people type them: `Model: Poisson`, `max_size: 50%`, `unit: weeks`."""

import re
from collections.abc import Collection, Mapping
from typing import Any

_PERCENT = re.compile(r"([0-9]*[.,]?[0-9]+) ?(%|percent|per cent)", re.IGNORECASE)
_LENGTH = re.compile(r"([0-9]+) ?([a-z]+?)s?", re.IGNORECASE)
_IN_PERCENT = ("max_size", "sizes", "trend")
_IN_UNITS = ("step", "period", "min_duration", "max_duration")
_ALSO = {
    "discretepoisson": "poisson",
    "spacetimepermutation": "permutation",
    "circular": "circle",
    "elliptic": "ellipse",
    "elliptical": "ellipse",
    "daily": "day",
    "weekly": "week",
    "monthly": "month",
    "quarterly": "quarter",
    "yearly": "year",
}


def _bare(word: str) -> str:
    return re.sub(r"[\s_-]+", "", word.casefold())


def known_word(given: Any, words: Collection[str]) -> Any:
    """The word that is meant, whatever its case and its spaces; else `given`."""
    if not isinstance(given, str) or given in words:
        return given
    return {_bare(word): word for word in words}.get(_bare(given), given)


def _choice(given: str, words: Collection[str]) -> str:
    spellings = (given, _ALSO.get(_bare(given), given), _bare(given).removesuffix("s"))
    return next((word for one in spellings if (word := known_word(one, words)) in words), given)


def _number(given: str) -> str:
    if re.fullmatch(r"[1-9][0-9]{0,2}([, ][0-9]{3})+", given):
        return re.sub("[, ]", "", given)
    return given.replace(",", ".") if re.fullmatch(r"0,[0-9]+|[0-9]+,[0-9]{1,2}", given) else given


def as_meant(key: str, given: Any, words: Collection[str], kinds: Collection[Any], section: Mapping[str, Any]) -> Any:
    """`words` and `kinds` are what the key allows. A value that could mean two things is left to be refused."""
    if isinstance(given, list | tuple) and key in _IN_PERCENT:
        return [as_meant(key, item, (), (), section) for item in given]
    if not isinstance(given, str):
        return given
    if words and (word := _choice(given, words)) in words and (str not in kinds or key == "model"):
        return word
    if percent := _PERCENT.fullmatch(given):
        share = percent[1].replace(",", ".")
        meant = {"alpha": float(share) / 100, "max_duration": f"{share}%", **dict.fromkeys(_IN_PERCENT, share)}
        return meant.get(key, given)
    if key in _IN_UNITS and (length := _LENGTH.fullmatch(given)):
        return (
            length[1] if _choice(str(section.get("unit", "day")), [length[2].lower()]) == length[2].lower() else given
        )
    if key in ("start", "end") and (day := re.fullmatch(r"([0-9]{4})[-/.]([0-9]{1,2})[-/.]([0-9]{1,2})", given)):
        return f"{day[1]}-{day[2]:0>2}-{day[3]:0>2}"
    # 1,500 could be one and a half, unless only a whole number will do.
    is_clear = float not in kinds or given.startswith("0,") or not re.search(r",[0-9]{3}$", given)
    return _number(given) if {int, float} & set(kinds) and str not in kinds and is_clear else given
