"""What SaTScan makes of a value as people type it: in quotes, or with a unit or a remark after it."""

import re

from satwrap.satscan.key_table import Key

NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_WHOLE = re.compile(r"[+-]?\d+(\.\d*)?", re.ASCII)  # so 1e5 is 1
_REMARK = re.compile(r"\s*(;|#|//).*", re.DOTALL)
_DAY_KEYS = ("StartDate", "EndDate")
_IN_PERCENT = re.compile("PopulationAtRisk|MaxCirclePopulationFile|Percentage|SpatialMaxima")


def unquoted(value: str) -> str:
    return value[1:-1] if len(value) > 1 and value[0] == value[-1] == '"' else value


def without_tail(key: Key, value: str, *, in_percent: bool = False) -> tuple[str, bool]:
    """The value up to where its digits end, and whether what followed them puts its meaning in doubt.

    A value that starts with no number stays as it is, to be refused.
    """
    is_code = key.kind == "text" and key.default.isdigit()  # of a feature that satwrap lacks
    if key.name in _DAY_KEYS or key.name.endswith("Range"):
        return _REMARK.sub("", value), False
    if key.kind not in ("whole", "number", "numbers") and not is_code:
        return value, False
    plain = _REMARK.sub("", value)
    words = re.sub(r"(?<=[\d%])\s+(?=\d)", ",", plain).split(",") if key.kind == "numbers" else [plain]
    words = [word.strip() for word in words if word.strip()]
    found = [(_WHOLE if key.kind == "whole" else NUMBER).match(word) for word in words]
    if not words or not all(found) or "0x" in plain.lower():
        return value, False
    harmless = ("", "%") if in_percent or _IN_PERCENT.search(key.name) else ("",)
    tails = [match.string[match.end() :].strip() for match in found if match]
    return ",".join(match[0] for match in found if match), any(tail not in harmless for tail in tails)
