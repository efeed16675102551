import json

import jsonschema
import pytest
import yaml

from satwrap.settings.schema import schema_text, with_reference
from tests.conftest import ROOT

START = "model: ordinal\ndata: a.csv\n"


@pytest.mark.parametrize(
    ("text", "valid"),
    [
        (START + "geography: {file: a.shp, id: code}\nmrcs: {sizes: [1, 2.5]}\ntime: {max_duration: 20%}", True),
        (START + "geography: a.shp\ncolumns: {cases: 1, covariates: sex}\ncategories: [1, 2]\ncrs: 4326", True),
        ("model: ordinal", False),
        (START + "replicats: 99", False),
        (START + "window: {shape: square}", False),
        (START + "mrcs: {sizes: [70]}", False),
        (START + "prm: {}", False),
    ],
)
def test_the_schema_agrees_with_loading(text, valid):
    schema = json.loads(schema_text())
    jsonschema.Draft202012Validator.check_schema(schema)
    assert jsonschema.Draft202012Validator(schema).is_valid(yaml.safe_load(text)) == valid


def test_the_key_reference_is_current():
    page = (ROOT / "docs/reference/params.md").read_text(encoding="utf-8")
    assert "| `max_size` |" in page
    assert page == with_reference(page), "Run: python -m satwrap.settings.schema docs/reference/params.md"
