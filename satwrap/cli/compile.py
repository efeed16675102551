"""`satwrap compile`. What is compiled depends on the scan and on its data, so each kind is run on made-up data."""

import logging
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from satwrap.core.display.terminal import progress_bar, say
from satwrap.core.errors import RunError
from satwrap.core.log import LOGGER
from satwrap.core.message import Message

if TYPE_CHECKING:
    import pandas as pd

Keys = dict[str, Any]

_FEW_PLACES = 20
_MANY_PLACES = 700  # enough for the code of long walks
_ONE_IN_SO_MANY_EMPTY = 5  # of the places; leaving those out of the walks has code of its own
_DAYS = 14
_IN_TIME: Keys = {"time": {"max_duration": 5}}
_TWO_SETS: Keys = {"data_sets": [{"name": sex, "where": {"sex": sex}} for sex in "FM"]}
_FLEXIBLE: Keys = {"window": {"shape": "flexible", "max_locations": 4}}
_OVERDISPERSED: Keys = {"adjust": {"overdispersion": True}}


class _Outcome(NamedTuple):
    model: str
    columns: tuple[str, ...]

    def with_column(self, name: str) -> "_Outcome":
        return self._replace(columns=(*self.columns, name))


_POISSON = _Outcome("poisson", ("cases", "population"))
_BERNOULLI = _Outcome("bernoulli", ("cases", "controls"))
_PERMUTATION = _Outcome("permutation", ("cases",))
_CATEGORIES = _Outcome("ordinal", ("category",)), _Outcome("multinomial", ("category",))
_MEASURED = _Outcome("exponential", ("time",)), _Outcome("normal", ("value",))
_WEIGHTED = _Outcome("normal", ("value", "weight"))


def _analyses() -> Iterator[tuple[_Outcome, int, Keys]]:
    """Each one's outcome, places and keys."""
    for outcome in (_POISSON, _BERNOULLI, *_CATEGORIES, *_MEASURED, _WEIGHTED):
        yield outcome, _MANY_PLACES, {}
        for keys in (_IN_TIME, _TWO_SETS, _FLEXIBLE):
            yield outcome, _FEW_PLACES, keys
    for keys in (_IN_TIME, _IN_TIME | _TWO_SETS):
        yield _PERMUTATION, _FEW_PLACES, keys
    for outcome in (_POISSON, _BERNOULLI):
        yield outcome, _MANY_PLACES, _OVERDISPERSED
        for keys in (_OVERDISPERSED, {"window": {"risk": "isotonic"}}):
            yield outcome, _FEW_PLACES, keys
    for outcome in (_POISSON, _BERNOULLI, *_CATEGORIES, *_MEASURED):
        for timed in ({}, _IN_TIME):
            yield outcome, _FEW_PLACES, timed | {"columns": {"covariates": ["sex"]}}
    for outcome in (_POISSON, _BERNOULLI, *_MEASURED):
        for places in (_FEW_PLACES, _MANY_PLACES):
            yield outcome.with_column("age"), places, {"columns": {"continuous": ["age"]}}
    for scan in ("temporal", "trend", "quadratic-trend"):
        yield _POISSON, _FEW_PLACES, {"time": {"scan": scan}, "direction": "both"}
    yield _POISSON, _FEW_PLACES, _IN_TIME | {"adjust": {"place": True, "trend": "stratified"}}
    yield _BERNOULLI.with_column("weight"), _MANY_PLACES, {"columns": {"weight": "weight"}}


def _table(places: int, days: int) -> "pd.DataFrame":
    """With a column for every role, and risks that vary more than chance."""
    import numpy as np
    import pandas as pd

    random = np.random.default_rng(1)
    place, day, sex = np.indices((places, days, 2)).reshape(3, -1)
    rows = len(place)
    x, y = random.uniform(0, 100, (2, places))
    risk = random.lognormal(0, 0.5, places)[place] * np.where(x[place] < 25, 2, 1)
    has_cases = place % _ONE_IN_SO_MANY_EMPTY > 0
    return pd.DataFrame(
        {
            "id": place + 1,
            "x": x[place],
            "y": y[place],
            "date": np.datetime64("2024-01-01") + day,
            "sex": np.array(["F", "M"])[sex],
            "age": random.uniform(20, 80, rows),
            "cases": random.poisson(10 * risk) * has_cases,
            "controls": random.poisson(40, rows),
            "population": 1000,
            "category": random.integers(1, 4, rows),
            "time": random.exponential(1 / risk),
            "value": random.normal(risk),
            "weight": random.uniform(1, 3, rows),
        }
    )


def command() -> None:
    """Compile now what the usual analyses need, as when building a container, so that no first run waits."""
    from satwrap.api import analyze
    from satwrap.core.files.cache import folder, write_cached

    trial = folder() / "trial.bin"
    if not write_cached(trial, b""):
        raise RunError(
            Message("Cannot use the folder {place}. Set NUMBA_CACHE_DIR to one of your own.", place=folder())
        )
    trial.unlink(missing_ok=True)

    analyses = list(_analyses())
    logging.getLogger(LOGGER).addFilter(_is_news)
    with progress_bar() as progress, warnings.catch_warnings(), tempfile.TemporaryDirectory() as scratch:
        warnings.simplefilter("ignore")  # they would be about the made-up data
        for done, (outcome, places, keys) in enumerate(analyses):
            progress("Compiling", done / len(analyses))
            table = _table(places, _DAYS if "time" in keys else 1)
            columns = ["id", "x", "y", "sex", *outcome.columns, *["date"] * ("time" in keys)]
            # Saving a result compiles the report's templates, and has matplotlib list the fonts.
            output = Path(scratch, str(done)) if done < 2 else None
            analyze(table[columns], model=outcome.model, replicates=39, output=output, **keys)
    say(f"The compiled code is in {folder()}. It serves this version of satwrap, on this kind of processor.")


def _is_news(record: logging.LogRecord) -> bool:
    from satwrap.jit.cache import COMPILING

    return record.msg != COMPILING
