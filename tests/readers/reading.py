"""Writes small files, and reads them as an analysis would."""

import numpy as np
import pytest

from satwrap.core.errors import InputError
from satwrap.readers.load import load_study
from satwrap.settings.params import settings_from_keywords

TABLE = "id,cases,population,x,y\nA,5,1200,310.5,4000.25\nB,0,800,320.5,4010.75\nC,12,25000,330.125,4020.5\n"
PLACES = "id,x,y\nA,310,4000\nB,320,4010\nC,330,4020\n"
CASES = "id,cases,population\nA,5,1200\nB,0,800\nC,12,25000\n"


def read(folder, data, *, model="poisson", **options):
    """Text or bytes given for a table are saved as `data.csv` and so on; a path or a frame is passed on."""
    frames = {}
    for key, given in {"data": data, **options}.items():
        if key in ("data", "geography", "population") and isinstance(given, str | bytes):
            options[key] = folder / f"{key}.csv"
            options[key].write_bytes(given.encode() if isinstance(given, str) else given)
        elif hasattr(given, "iloc"):
            frames[key] = given
            options.pop(key, None)
        else:
            options[key] = given
    return load_study(settings_from_keywords(model=model, **options), **frames)


def refusal(folder, data, **options):
    with pytest.raises(InputError) as caught:
        read(folder, data, **options)
    return str(caught.value)


def by_place(study, rows):
    return dict(zip(study.places.ids, np.bincount(rows.place, rows.count, len(study.places.ids)).tolist(), strict=True))


def cases(study):
    return by_place(study, study.data_sets[0].cases)


def people(study):
    return by_place(study, study.data_sets[0].census)


def warned(study):
    return " ".join(study.warnings)


def assert_is_table(study):
    assert cases(study) == {"A": 5, "B": 0, "C": 12}
    assert people(study) == {"A": 1200, "B": 800, "C": 25000}
    assert study.places.coordinates.tolist() == [[310.5, 4000.25], [320.5, 4010.75], [330.125, 4020.5]]


def assert_names(message, *words):
    assert [word for word in words if word not in message] == [], message


def noted(study):
    return " ".join(study.notes)
