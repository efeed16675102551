import pickle
from dataclasses import KW_ONLY, FrozenInstanceError, field, replace
from typing import ClassVar

import pytest

from satwrap.core.frozen import frozen, frozen_value


@frozen
class Place:
    kind: ClassVar[str] = "place"
    name: str
    others: list = field(default_factory=list)


@frozen_value
class Town(Place):
    kind = "town"
    _: KW_ONLY
    people: int = 0


def test_fields_are_given_by_position_or_name_and_else_take_their_defaults():
    town = replace(Town("a", people=3), name="b")
    assert repr(town) == "Town(name='b', others=[], people=3)"
    assert town.kind == "town"
    assert Place("a").others is not Place("a").others


@pytest.mark.parametrize(
    ("values", "named"), [((), {}), (("a", [], 3), {}), (("a",), {"name": "b"}), (("a",), {"kind": "b"})]
)
def test_a_wrong_call_is_refused(values, named):
    with pytest.raises(TypeError):
        Town(*values, **named)


def test_a_field_cannot_be_set():
    with pytest.raises(FrozenInstanceError):
        Place("a").name = "b"


def test_only_a_value_equals_its_copy():
    assert Place("a") != Place("a")
    assert len({Town("a", ()), pickle.loads(pickle.dumps(Town("a", ()))), Town("b", ())}) == 2
