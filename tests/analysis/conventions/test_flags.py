"""Each of SaTScan's defects is fixed by `corrected`, brought back by its own flag, and named under both."""

from pathlib import Path

import pytest

from satwrap import Result
from satwrap.core.conventions import CORRECTED, PRESETS, Conventions
from satwrap.core.defects import DEFECTS, with_table
from tests.analysis.conventions.known_answers import IN_ANALYZE, IN_FILES, STEPS, Runner, outbreaks, table


def is_right(found, right):
    return found == (pytest.approx(right, rel=1e-5) if isinstance(found, float) else right)


@pytest.mark.parametrize("flag", IN_ANALYZE)
def test_a_defect_is_fixed_or_kept_and_the_user_is_told(flag, tmp_path):
    fixed = Runner(tmp_path, "corrected")
    kept = Runner(tmp_path, "satscan", CORRECTED._replace(**{flag: True}))
    found = IN_ANALYZE[flag](fixed), IN_ANALYZE[flag](kept)
    assert is_right(*found[0]), found
    assert not is_right(*found[1]), found
    words = DEFECTS[flag]
    assert words.correction in " ".join(fixed.results[-1].notes)
    assert words.correction in fixed.results[-1].methods()
    assert "SaTScan" not in " ".join(fixed.results[-1].warnings)
    assert ("SaTScan" if words.has_own_warning else words.defect) in " ".join(kept.results[-1].warnings)


@pytest.mark.parametrize("flag", IN_FILES)
def test_a_defect_of_the_output_files_is_fixed_or_kept(flag, tmp_path):
    report, *fixed = IN_FILES[flag](Runner(tmp_path, "corrected"))
    assert is_right(*fixed), fixed
    assert DEFECTS[flag].correction in " ".join(report.split())
    report, *kept = IN_FILES[flag](Runner(tmp_path, "satscan"))
    assert not is_right(*kept), kept
    assert "As in SaTScan" in " ".join(report.split())


@pytest.mark.parametrize("timed", [False, True])
def test_where_no_defect_bears_the_two_agree_and_say_nothing(timed, tmp_path):
    data = outbreaks(12, (5, 6, 70)) if timed else table(cases=[70, 30, 20, 25, 20, 22])
    keys = {"time": STEPS} if timed else {}
    fixed, kept = (Runner(tmp_path, preset)(data, p_value="monte_carlo", **keys) for preset in PRESETS)
    assert len(fixed.clusters)
    assert fixed.clusters.equals(kept.clusters)
    assert fixed.null_maxima.tolist() == kept.null_maxima.tolist()
    assert "SaTScan" not in " ".join([*fixed.notes, *fixed.warnings, *kept.notes, *kept.warnings])


def test_a_correction_is_stored_and_named_in_the_folder_for_satscan(tmp_path):
    run = Runner(tmp_path, "corrected")
    words = DEFECTS["blended_weekdays"].correction
    IN_ANALYZE["blended_weekdays"](run)
    folder = run.results[0].save(tmp_path / "results")
    assert words in Result.load(folder).methods()
    assert words in " ".join((folder / "satscan" / "README.txt").read_text(encoding="utf-8").split())


def test_the_manual_lists_every_flag():
    assert tuple(DEFECTS) == Conventions._fields
    page = (Path(__file__).parents[3] / "docs/satscan/differences.md").read_text(encoding="utf-8")
    assert all(f"| `{flag}`" in page for flag in DEFECTS)
    assert page == with_table(page), "Run: python -m satwrap.core.defects docs/satscan/differences.md"
