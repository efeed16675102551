"""A moment falls on the day of its own zone, also where the system has no database of zones, as on Windows."""

import struct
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


def in_r(values, **attributes):
    """A vector of texts, of numbers or of such vectors, in R's serialised form."""

    def text(word):
        return struct.pack(">ii", 9 | 1 << 18, len(word)) + word.encode()

    numbers = {int: (13, struct.Struct(">i").pack), float: (14, struct.Struct(">d").pack)}
    kind, pack = (numbers | {str: (16, text), bytes: (19, bytes)})[type(values[0])]
    pairs = [struct.pack(">ii", 2 | 1 << 10, 1) + text(name) + in_r(value) for name, value in attributes.items()]
    head = struct.pack(">ii", kind | (3 << 8 if pairs else 0), len(values))
    return b"".join([head, *map(pack, values), *pairs, struct.pack(">i", 254) if pairs else b""])


def test_a_time_before_1970_in_the_computers_own_zone(tmp_path):
    """R saves such a time without a zone, and Windows refuses to look one up."""
    noons = [pd.Timestamp(f"1950-06-0{day} 12:00").timestamp() for day in (4, 5)]
    columns = [in_r(["A", "B"]), in_r(noons, **{"class": ["POSIXct", "POSIXt"], "tzone": [""]})]
    frame = in_r(columns, **{"names": ["id", "date"], "class": ["data.frame"], "row.names": [1, 2]})
    (tmp_path / "data.rds").write_bytes(b"X\n" + struct.pack(">iii", 2, 0x40300, 0x20300) + frame)
    assert days_of(tmp_path, tmp_path / "data.rds") == ["1950-06-04", "1950-06-05"]
