"""Values that are taken without asking pydantic are just what pydantic would make of them."""

import copy
import pickle
from datetime import date

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import BaseModel, ValidationError

from satwrap.core import section_twins
from satwrap.core.section import Section
from satwrap.core.settings import Settings, Window
from satwrap.settings.params import section_of
from satwrap.simulation.design import Design

PLAIN_VALUES = (
    *(None, True, False, -200, -1, 0, 1, 2, 60, 361, 2**63, -100.0, 0.0, 0.5, 1.0, 50.0, 100.5),
    *(float("inf"), float("nan"), date(2024, 1, 31), "", "1", "50%", "50%\n", "-5%", "2024-01-31"),
    *("none", "auto", "latest", "high", "circle", "day", "satscan", "."),
)
LISTS = (*([one] for one in PLAIN_VALUES), (), (1, 2), (1.0, 2), (1, 2, 3))
VALUES = (*PLAIN_VALUES, *LISTS, {}, {"a": "b"}, {"file": "a"})
NEEDED = {"model": "poisson", "name": "a", "ids": ["a"], "effect": 2.0, "total": 9}


def sections(kind):
    yield kind
    for key in kind.declared.values():
        if inner := section_of(key.annotation):
            yield from sections(inner)


def outcome(validate, keys):
    try:
        built = validate(keys)
    except ValidationError:
        return "refused"
    return repr(built), built.model_fields_set


@pytest.mark.parametrize("kind", list(dict.fromkeys(sections(Design))), ids=lambda kind: kind.__name__)
def test_every_key_takes_and_refuses_what_pydantic_does(kind):
    needed = {name: NEEDED[name] for name, key in kind.declared.items() if key.default is ...}
    for name in (*kind.declared, "unknown"):
        for value in VALUES:
            keys = needed | {name: value}
            by_pydantic = outcome(lambda keys: section_twins.validated(kind, keys), keys)
            assert outcome(kind.model_validate, keys) == by_pydantic, keys


def test_a_key_without_a_default_must_be_given():
    with pytest.raises(ValidationError, match="model"):
        Settings()


@settings(max_examples=20)
@given(st.sampled_from([None, {}, {"unit": "week", "start": date(2024, 1, 1)}]), st.sampled_from(["a", {"id": "b"}]))
def test_settings_come_back_whole_from_a_model_that_stores_them(time, population):
    class Holder(BaseModel):
        settings: Settings

    own = Settings(model="poisson", time=time, population=population, data_sets=[{"name": "a", "where": {"b": 1}}])
    assert Holder.model_validate_json(Holder(settings=own).model_dump_json()).settings == own
    assert pickle.loads(pickle.dumps(own)) == copy.deepcopy(own) == own


def test_a_dump_can_leave_out_what_was_not_given_or_is_at_its_default():
    own = Settings(model="poisson", window={"shape": "circle"}).changed(window={"max_size": 20.0})
    assert own.model_dump(exclude_unset=True) == {"model": "poisson", "window": {"shape": "circle", "max_size": 20.0}}
    assert own.model_dump(exclude_defaults=True) == {"model": "poisson", "window": {"max_size": 20.0}}


def test_a_section_is_frozen_and_shares_no_default_that_could_change():
    first, second = Settings(model="poisson"), Settings(model="poisson")
    with pytest.raises(AttributeError, match="frozen"):
        first.seed = 2
    assert first.where is not second.where
    assert isinstance(first.window, Section)
    assert {first.window, Window(max_size=50), Window(max_size=20)} == {Window(), Window(max_size=20)}


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_settings_answer_as_the_pydantic_model_that_they_were():
    own = Settings(model="poisson", window={"max_size": 20.0}, where={"sex": "f"})
    deep = own.model_copy(deep=True, update={"seed": 2})
    assert deep == own.changed(seed=2)
    assert deep.where is not own.where
    assert own.model_validate_json(own.model_dump_json()) == Settings.parse_obj(own.dict()) == own
    assert own.copy(update={"seed": 2}) == deep
    assert Settings.model_fields["seed"].default == own.model_fields["seed"].default == 1
    assert Settings.model_construct(model="poisson").window == Window()
    assert Settings.model_json_schema(mode="serialization")["title"] == "Settings"
    assert Settings.model_validate({"model": "poisson", "seed": "2"}).seed == 2
    with pytest.raises(ValidationError, match="seed"):
        Settings.model_validate({"model": "poisson", "seed": "2"}, strict=True)
    with pytest.raises(AttributeError, match="'Settings' object has no attribute 'sead'"):
        _ = own.sead
