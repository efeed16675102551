from datetime import date, timedelta

import pandas as pd
import pytest

from satwrap.engine.cells import tabulate
from satwrap.settings.params import settings_from_keywords
from tests.readers.reading import PLACES, assert_names, cases, noted, people, read, refusal, warned

OPTIONS = {"model": "permutation", "geography": PLACES}


def dated(*dates):
    return "id,date\n" + "".join(f"{'ABC'[n % 3]},{day}\n" for n, day in enumerate(dates))


def span(study):
    period = study.period
    return str(date.fromordinal(period.start)), str(date.fromordinal(period.end)), period.precision


MARCH = dated(*(date(2024, 3, day) for day in range(1, 31)))


def test_the_period_follows_the_data(tmp_path):
    study = read(tmp_path, MARCH, time={}, **OPTIONS)
    assert (span(study), study.warnings) == (("2024-03-01", "2024-03-30", "day"), ())


def test_a_rolling_period_says_what_it_leaves_out(tmp_path):
    study = read(tmp_path, MARCH, time={"period": 7}, **OPTIONS)
    assert span(study)[:2] == ("2024-03-24", "2024-03-30")
    assert sum(cases(study).values()) == 7
    assert_names(noted(study), "23 rows", "23 cases")


def test_a_given_period(tmp_path):
    study = read(tmp_path, MARCH, time={"start": "2024-03-11", "end": "2024-04-10"}, **OPTIONS)
    assert span(study)[:2] == ("2024-03-11", "2024-04-10")
    assert_names(noted(study) + warned(study), "10 rows", "time without cases")
    assert "No case is in the study period" in refusal(tmp_path, MARCH, time={"end": "2023-01-01"}, **OPTIONS)
    assert "time.period" in refusal(tmp_path, MARCH, time={"period": 10**9}, **OPTIONS)


def test_a_mistyped_year_is_pointed_at(tmp_path):
    assert_names(warned(read(tmp_path, MARCH + "B,2042-03-05\n", time={}, **OPTIONS)), "row 32", "2042-03-05")


def test_placeholders_are_no_dates(tmp_path):
    assert_names(refusal(tmp_path, MARCH + "B,9999-12-31\n", time={}, **OPTIONS), "row 32", "unknown date")
    assert "`latest`" in refusal(tmp_path, MARCH, time={"unit": "month", "end": "9999-12-31"}, **OPTIONS)


def test_a_named_date_without_a_time_axis_gets_a_note(tmp_path):
    text = "id,day,value\nA,2024-01-01,1\nB,2024-01-02,2\n"
    assert "purely spatial" in noted(read(tmp_path, text, model="normal", geography=PLACES, columns={"date": "day"}))


def test_day_and_month_are_never_guessed(tmp_path):
    text = dated("01/02/2024", "02/02/2024 14:30")
    assert_names(refusal(tmp_path, text, time={}, **OPTIONS), "row 2", "'01/02/2024'", "date_format")
    assert span(read(tmp_path, text, time={}, read={"date_format": "%m/%d/%Y"}, **OPTIONS))[0] == "2024-01-02"
    assert span(read(tmp_path, text, time={}, read={"date_format": "%d/%m/%Y %H:%M"}, **OPTIONS))[0] == "2024-02-01"


def test_spreadsheet_day_numbers(tmp_path):
    assert "date_format: excel" in refusal(tmp_path, dated(45296, 45297), time={}, **OPTIONS)
    study = read(tmp_path, dated(45296, 45297.5), time={}, read={"date_format": "excel"}, **OPTIONS)
    assert span(study)[:2] == ("2024-01-05", "2024-01-06")


def test_a_timestamp_keeps_its_own_day(tmp_path):
    stamps = pd.to_datetime(["2024-03-01 23:30", "2024-03-02 23:30"]).tz_localize("America/New_York")
    study = read(tmp_path, pd.DataFrame({"id": ["A", "B"], "date": stamps}), time={}, **OPTIONS)
    assert span(study)[:2] == ("2024-03-01", "2024-03-02")


@pytest.mark.parametrize("months", [("2023-12", "2024-02"), ("2023-12-01", "2024-02-01"), ("2023-12-31", "2024-02-29")])
def test_months_are_whole(tmp_path, months):
    study = read(tmp_path, dated(*months), time={"unit": "month"}, **OPTIONS)
    assert span(study) == ("2023-12-01", "2024-02-29", "month")
    assert "whole months" in refusal(tmp_path, dated(*months), time={"unit": "month", "end": "2024-02-10"}, **OPTIONS)


def test_weeks_are_whole(tmp_path):
    text = dated(*(date(2024, 1, 7) + timedelta(weeks=week) for week in range(10)))
    study = read(tmp_path, text, time={"step": 7}, **OPTIONS)
    assert study.period.end - study.period.start + 1 == 70
    assert "time.step: 7" in warned(read(tmp_path, text, time={}, **OPTIONS))


def test_dates_too_coarse_or_uneven(tmp_path):
    assert "unit: year" in refusal(tmp_path, dated(2020, 2021), time={}, **OPTIONS)
    assert_names(refusal(tmp_path, MARCH + "A,2024-03\n", time={}, **OPTIONS), "row 32", "gives no day")
    assert "no column `date`" in refusal(tmp_path, "id\nA\n", time={}, **OPTIONS)


def test_generic_time(tmp_path):
    study = read(tmp_path, dated(-2, 0, 5, 6), time={"unit": "generic", "period": 8}, **OPTIONS)
    assert (study.period.start, study.period.end, study.data_sets[0].cases.day.tolist()) == (-1, 6, [6, 0, 5])


def test_a_temporal_scan_needs_no_place(tmp_path):
    study = read(tmp_path, "date,cases\n2024-01-01,3\n2024-01-02,4\n", time={"scan": "temporal"})
    assert (cases(study), study.places.coordinates, study.data_sets[0].census) == ({"all": 7}, None, None)


def test_days_without_a_row_keep_their_population(tmp_path):
    text = "id,date,cases,population\nA,2024-01-01,1,100\nA,2024-01-04,2,100\nB,2024-01-02,1,300\n"
    study = read(tmp_path, text, geography=PLACES, time={})
    tally = tabulate(study, settings_from_keywords(model="poisson", time={})).tallies[0]
    assert tally.size.tolist() == [[0.25, 0.75, 0]] * 4


def test_a_census_by_year_is_interpolated(tmp_path):
    census = "id,year,population\nA,2020,100\nA,2022,300\nB,2020,50\nB,2021,60\nB,2022,50\n"
    study = read(tmp_path, dated(2020, 2022), geography=PLACES, population=census, time={"unit": "year"})
    rows = study.data_sets[0].census
    assert rows.count.tolist() == pytest.approx([100, 200, 300, 50, 60, 50])
    assert [str(date.fromordinal(day)) for day in rows.day[:3]] == ["2020-07-01", "2021-07-01", "2022-07-01"]
    assert "1 combination of place and date" in warned(study)


def test_a_spatial_scan_averages_over_dates(tmp_path):
    text = "id,date,cases,population\nA,2020,1,100\nA,2021,2,200\nB,2020,1,30\nB,2021,0,30\n"
    study = read(tmp_path, text, geography=PLACES)
    assert (people(study), cases(study)["A"], study.period) == ({"A": 150, "B": 30, "C": 0}, 3, None)
    assert people(read(tmp_path, text.replace("population", "expected"), geography=PLACES))["A"] == 300
