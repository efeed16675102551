from datetime import date
from pathlib import Path

import numpy as np
import pytest

from satwrap.core.errors import InputError
from satwrap.core.settings import PrmOnly
from satwrap.settings.params import load_params, load_yaml, overridden, settings_from_keywords
from tests.readers.reading import assert_names

START = "model: poisson\ndata: cases.csv\n"
NESTED_ALIASES = "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]\n" for n in range(1, 40))


def saved(folder, text, encoding="utf-8"):
    (folder / "params.yaml").write_bytes(text.encode(encoding))
    return folder / "params.yaml"


def test_ids_and_labels_stay_as_typed(tmp_path):
    path = saved(tmp_path, START + "categories: [01001, NO, 1.10, 1e3, 0x1F, 12:30, 2024-01-01, None, true, 7, 2.5]")
    assert " ".join(load_params(path).categories) == "01001 NO 1.10 1e3 0x1F 12:30 2024-01-01 None true 7 2.5"


def test_values_get_their_types(tmp_path):
    text = "adjust: {weekday: Yes}\ntime: {start: 2024-01-31, max_duration: 20%}\nmrcs: {alpha: .010}\nwindow:\n"
    settings = load_params(saved(tmp_path, START + text + "columns:\xa0{cases: 1, covariates: sex}", "utf-16"))
    assert (settings.adjust.weekday, settings.time.start, settings.mrcs.alpha) == (True, date(2024, 1, 31), 0.01)
    assert (settings.columns.cases, settings.columns.covariates) == (1, ("sex",))


def test_keys_and_values_as_people_type_them(tmp_path):
    text = "Model: Poisson\ndata: a.csv\nwindow: {Max_Size: 25 %, shape: Elliptic}\nreplicates: 9,999\n"
    settings = load_params(saved(tmp_path, text + "mrcs: {alpha: 1%}\ntime: {unit: Weekly, period: 8 weeks}"))
    assert (settings.model, settings.window.max_size, settings.window.shape) == ("poisson", 25, "ellipse")
    assert (settings.replicates, settings.mrcs.alpha, settings.time.unit, settings.time.period) == (
        9999,
        0.01,
        "week",
        8,
    )
    with pytest.raises(InputError, match=r"time\.period"):
        load_params(saved(tmp_path, START + "time: {unit: day, period: 8 weeks}"))


def test_paths_are_relative_to_the_file_and_overrides_to_the_working_directory(tmp_path):
    path = saved(tmp_path, START + "geography: maps\\a.shp\nsatscan: {binary: satscan}\nmrcs: {alpha: 0.01}\nseed: 4")
    settings = load_params(path)
    assert (settings.data, settings.output) == (str(tmp_path / "cases.csv"), str(tmp_path / "results"))
    assert (settings.geography.file, settings.satscan.binary) == (str(tmp_path / "maps" / "a.shp"), "satscan")
    settings = load_params(path, output=Path("out"), mrcs={"criterion": "clic"}, seed=None)
    assert settings.output == str(Path.cwd() / "out")
    assert (settings.mrcs.criterion, settings.mrcs.alpha, settings.seed) == ("clic", 0.01, 4)


def test_keywords_take_python_values():
    settings = settings_from_keywords(model="ordinal", categories=range(2), mrcs={"sizes": np.array([5, 10])}, time={})
    assert (settings.categories, settings.mrcs.sizes, settings.time.unit) == (("0", "1"), (5, 10), "day")


def test_overriding_keeps_the_rest():
    settings = settings_from_keywords(model="normal", mrcs={"alpha": 0.1})
    settings = overridden(settings.model_copy(update={"prm": PrmOnly(early_stop=2)}), mrcs={"criterion": "clic"})
    assert (settings.mrcs.alpha, settings.mrcs.criterion, settings.prm.early_stop) == (0.1, "clic", 2)


def test_aliases_and_merges(tmp_path):
    assert load_yaml(saved(tmp_path, "---\na: &a {x: 1, y: 2}\nb: {<<: *a, y: 3}\n"))["b"] == {"x": 1, "y": 3}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", ["is empty"]),
        ("- a\n", ["holds no keys"]),
        ("data: a.csv", ["`model` is missing", "permutation"]),
        ("model: poison", ["Did you mean `poisson`"]),
        (START + "replicats: 9\nwindow: {shap: circle}", ["`replicates`", "`window.shape`"]),
        (START + "max_size: 10", ["`window: {max_size: ...}`"]),
        (START + "window: ellipse", ["`window: {shape: ...}`"]),
        (START + "mrcs: {sizes: [170], alpha: .nan}\nseed: true", ["`mrcs.sizes` is 170", "`mrcs.alpha`", "`seed`"]),
        (START + "time: {start: 31/01/2024}", ["`time.start`", "2024-01-31"]),
        (START + "time:", ["time: {}"]),
        (START + "prm: {overlap_rule: 5}", ["`prm` is not a key"]),
        (START + "seed: 1\nseed: 2", ["line 4", "twice"]),
        (START + "---\nseed: 1", ["line 4", "second document"]),
        (START + "seed:1\n", ["line 3", "'seed:1'", "space after the colon"]),
        (START + "window:\n\tshape: circle", ["line 4", "tabs"]),
        (START + 'output: "C:\\Users"', ["line 3", "single quotes"]),
        (START + "seed: !!python/name:math.pi", ["line 3", "tag"]),
        (START + "a: &a [*a]", ["line 3", "alias"]),
        pytest.param(START + "a: " + "[" * 5000, ["nested"], id="deep"),
        pytest.param(NESTED_ALIASES, ["100,000 values"], id="aliases"),
        pytest.param("#" * 1_000_001, ["larger"], id="large"),
    ],
)
def test_faults_name_their_cause(tmp_path, text, words):
    with pytest.raises(InputError) as caught:
        load_params(saved(tmp_path, text))
    assert_names(str(caught.value), "params.yaml", *words)
