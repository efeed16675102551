"""The yearly pattern that `adjust.season` allows for."""

import numpy as np

from satwrap.core.calendar import DAYS_IN_YEAR, Calendar
from satwrap.core.errors import InputError
from satwrap.core.message import Message
from satwrap.core.study import Floats, Ints

HARMONICS = 6  # as fine as the months
_FEWEST_DAYS = 728  # two years of weeks
_LONGEST_INTERVAL = 184  # days
_FIRST_OF_1970 = 719_163  # as an ordinal


def month_of(days: Ints) -> Ints:
    """From 0 for January."""
    return (days - _FIRST_OF_1970).astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % 12


def _middles(calendar: Calendar) -> Ints:
    if calendar.study_days < _FEWEST_DAYS:
        raise InputError(
            Message(
                "`adjust.season` needs two years or more, or it cannot tell an outbreak from a season. Study a "
                "longer period, or remove it."
            )
        )
    if calendar.edges[-1] - calendar.edges[-2] > _LONGEST_INTERVAL:
        raise InputError(
            Message("`adjust.season` needs intervals of half a year or less. Shorten `time.step`, or remove it.")
        )
    return (calendar.edges[:-1] + calendar.edges[1:]) // 2


def months(calendar: Calendar) -> Ints:
    """Each interval's month of the year."""
    return month_of(_middles(calendar))


def waves(calendar: Calendar) -> Floats:
    """By (interval, term): sines and cosines of the time of year, as many as the intervals can tell apart."""
    angle = 2 * np.pi * _middles(calendar) / DAYS_IN_YEAR
    intervals_a_year = DAYS_IN_YEAR / (calendar.edges[-1] - calendar.edges[-2])
    angles = np.outer(angle, np.arange(1, np.clip((intervals_a_year - 1) // 2, 1, HARMONICS) + 1))
    return np.hstack([np.cos(angles), np.sin(angles)])
