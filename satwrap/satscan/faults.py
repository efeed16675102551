"""Gathers what is wrong with an input, so that the user hears of it all at once."""

from collections.abc import Sequence

from satwrap.core.errors import InputError
from satwrap.core.message import Message

MOST_SHOWN = 20
USE_THE_BINARY = "Run the file with the SaTScan binary (https://www.satscan.org), which has it"


def refuse(faults: Sequence[str]) -> None:
    """Raise one InputError for these faults, if there are any."""
    if len(faults) == 1:
        raise InputError(faults[0])
    if faults:
        more = [f"and {len(faults) - MOST_SHOWN} more."] if len(faults) > MOST_SHOWN else []
        raise InputError(*faults[:MOST_SHOWN], *more, heading=Message("There are several faults:"))
