"""Earlier releases stored `combine` and `overlap` twice, and after a `.prm` only the copy under `prm` was right."""

import json

import pytest

import satwrap
from tests.conftest import ROOT


@pytest.mark.parametrize("sample", ["result.json", "result-2.json"])
def test_a_stored_result_opens_with_the_values_that_its_scan_used(tmp_path, sample):
    stored = json.loads((ROOT / "fixtures" / "formats" / sample).read_bytes())
    stored["settings"]["prm"] |= {"combine": "adjustment", "overlap_rule": 3, "early_stop": 7}
    (tmp_path / "result.json").write_text(json.dumps(stored))

    result = satwrap.Result.load(tmp_path)

    assert result.settings.combine == "adjustment"
    assert result.settings.overlap == "not_around_likelier"
    assert result.settings.prm.early_stop == 7
    assert "did not hold the centre of a more likely one" in result.methods()
