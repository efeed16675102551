"""Each of SaTScan's defects is mended by `corrected`, brought back by its own flag, and named under both."""

from pathlib import Path

import pytest

from satwrap import Result
from satwrap.core.conventions import CORRECTED, PRESETS, Conventions
from satwrap.core.departures import DEPARTURES, with_table
from tests.conventions.known_answers import IN_ANALYZE, IN_FILES, STEPS, Runner, outbreaks, table


def is_right(found, right):
    return found == (pytest.approx(right, rel=1e-5) if isinstance(found, float) else right)


@pytest.mark.parametrize("flag", IN_ANALYZE)
def test_a_defect_is_mended_or_kept_and_the_user_is_told(flag, tmp_path):
    mended, kept = Runner(tmp_path, "corrected"), Runner(tmp_path, "satscan", CORRECTED._replace(**{flag: True}))
    found = IN_ANALYZE[flag](mended), IN_ANALYZE[flag](kept)
    assert is_right(*found[0]), found
    assert not is_right(*found[1]), found
    words = DEPARTURES[flag]
    assert words.correction in " ".join(mended.results[-1].notes)
    assert words.correction in mended.results[-1].methods()
    assert "SaTScan" not in " ".join(mended.results[-1].warnings)
    assert ("SaTScan" if words.has_own_warning else words.defect) in " ".join(kept.results[-1].warnings)


@pytest.mark.parametrize("flag", IN_FILES)
def test_a_defect_of_the_output_files_is_mended_or_kept(flag, tmp_path):
    report, *mended = IN_FILES[flag](Runner(tmp_path, "corrected"))
    assert is_right(*mended), mended
    assert DEPARTURES[flag].correction in " ".join(report.split())
    report, *kept = IN_FILES[flag](Runner(tmp_path, "satscan"))
    assert not is_right(*kept), kept
    assert "As in SaTScan" in " ".join(report.split())


@pytest.mark.parametrize("timed", [False, True])
def test_where_no_defect_bears_the_two_agree_and_say_nothing(timed, tmp_path):
    data = outbreaks(12, (5, 6, 70)) if timed else table(cases=[70, 30, 20, 25, 20, 22])
    keys = {"time": STEPS} if timed else {}
    mended, kept = (Runner(tmp_path, preset)(data, p_value="monte_carlo", **keys) for preset in PRESETS)
    assert len(mended.clusters)
    assert mended.clusters.equals(kept.clusters)
    assert mended.null_maxima.tolist() == kept.null_maxima.tolist()
    assert "SaTScan" not in " ".join([*mended.notes, *mended.warnings, *kept.notes, *kept.warnings])


def test_a_correction_is_stored_and_named_in_the_folder_for_satscan(tmp_path):
    run, words = Runner(tmp_path, "corrected"), DEPARTURES["blended_weekdays"].correction
    IN_ANALYZE["blended_weekdays"](run)
    folder = run.results[0].save(tmp_path / "results")
    assert words in Result.load(folder).methods()
    assert words in " ".join((folder / "satscan" / "README.txt").read_text(encoding="utf-8").split())


def test_the_manual_lists_every_flag():
    assert tuple(DEPARTURES) == Conventions._fields
    page = (Path(__file__).parents[2] / "docs" / "differences.md").read_text(encoding="utf-8")
    assert all(f"| `{flag}`" in page for flag in DEPARTURES)
    assert page == with_table(page), "Run: python -m satwrap.core.departures docs/differences.md"
