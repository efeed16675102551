"""`satwrap watch`: a prospective scan each day for each disease, and the signals that last from day to day.

The package is not named `watch`, because importing it would then hide the function `satwrap.watch`.
"""

from satwrap.surveillance.api import watch

__all__ = ["watch"]
