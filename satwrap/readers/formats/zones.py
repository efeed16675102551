"""Time zones, by pandas: on Windows, pyarrow may have no database of them."""

import time

import numpy as np

from satwrap.core.study import Floats

_CLOCK_STEP = 900  # seconds; clocks change on a quarter of an hour
_YEAR_SECONDS = 365.2425 * 86_400
_ZONED_SECONDS = 9e9  # on either side of 1970: the times that pandas can put into a zone


def _local_offset(seconds: float) -> int:
    try:
        return time.localtime(seconds).tm_gmtoff
    except OSError:  # Windows knows no time before 1970, so the same season of 1971 stands in
        return time.localtime(seconds % _YEAR_SECONDS + _YEAR_SECONDS).tm_gmtoff


def _offsets(seconds: Floats, zone: str) -> Floats:
    """How far the zone's clocks are ahead of UTC at these times."""
    import pandas as pd

    known = np.clip(np.nan_to_num(seconds), -_ZONED_SECONDS, _ZONED_SECONDS)
    steps, position = np.unique(known // _CLOCK_STEP * _CLOCK_STEP, return_inverse=True)
    if not zone:
        return np.array([_local_offset(step) for step in steps.tolist()], np.float64)[position]
    utc = pd.to_datetime(steps.astype(np.int64), unit="s")
    clocks = utc.tz_localize("UTC").tz_convert(zone).tz_localize(None)
    return np.asarray((clocks - utc).total_seconds())[position]


def on_the_clock(seconds: Floats, zone: str) -> Floats:
    """Seconds since 1970 in UTC, as the zone's clocks show them. No zone means the computer's."""
    return seconds + _offsets(seconds, zone)
