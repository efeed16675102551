"""A moment falls on the day of its own zone, also where the system has no database of zones, as on Windows."""

from datetime import date

import pandas as pd
import pytest

from tests.readers.reading import PLACES, read

ZONES = ["America/New_York", "Asia/Seoul", "UTC", "-05:00"]


def days_of(folder, data):
    study = read(folder, data, model="permutation", geography=PLACES, time={})
    return sorted(str(date.fromordinal(day)) for day in study.data_sets[0].cases.day.tolist())


@pytest.mark.parametrize("zone", ZONES)
@pytest.mark.parametrize("year", [1965, 2024])
@pytest.mark.parametrize("kind", ["frame", "parquet"])
def test_a_moment_keeps_the_day_of_its_zone(tmp_path, zone, year, kind):
    moments = pd.to_datetime([f"{year}-07-01 00:30", f"{year}-07-02 23:30"]).tz_localize(zone)
    data = pd.DataFrame({"id": ["A", "B"], "date": moments, "entered": moments})
    if kind == "parquet":
        data.to_parquet(tmp_path / "data.parquet")
        data = tmp_path / "data.parquet"
    assert days_of(tmp_path, data) == [f"{year}-07-01", f"{year}-07-02"]
