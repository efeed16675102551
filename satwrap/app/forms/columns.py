"""Gives each field that names a column, a sheet or a column's values the choices that the study's files hold."""

from collections.abc import Iterable, Mapping
from typing import Any

from satwrap.app.files.params_file import FILE_KEYS, PART_KEYS, flattened, parts_of, value_at
from satwrap.app.findings import Preview
from satwrap.app.forms import words
from satwrap.app.forms.form import Choice, Field, Form
from satwrap.app.forms.keys import Key, as_text, schema_keys
from satwrap.models.registry import MODELS
from satwrap.readers.formats.table import header_key

COORDINATES = ("columns.lat", "columns.lon", "columns.x", "columns.y")
IN_ANY_TABLE = ("columns.name", "columns.population", "columns.expected", *COORDINATES)
_OF_GROUPS = ("by", "columns.covariates")  # any other list of columns is of numbers
_ONLY_IF_NAMED = ("name", "case_id", "reported")
_DATES = ("columns.date", "columns.year")  # a year may also choose, divide or adjust the rows
_OWN_NAMES_IN_USE = ("id", "cases", "controls", "population", "expected", "x", "y", "lat", "lon")


def offer_columns(form: Form, given: Mapping[str, Any], previews: Mapping[str, Preview]) -> None:
    inputs = [preview for section, preview in previews.items() if section != "map"]
    for name, field in form.fields.items():
        section = parts_of(name)[0]
        key = schema_keys().get(name)
        preview = previews.get("data" if section in ("columns", "by") else section)
        if key is None or preview is None or not preview.header:
            continue
        if key.is_list:
            _offer_several(field, given, inputs if section == "columns" else [preview])
        elif section == "columns" or key.help.startswith("Its column"):
            _offer_one(field, key, given, inputs if name in IN_ANY_TABLE else [preview])
    for section, name in PART_KEYS.items():
        if section in previews and name in form.fields and len(parts := previews[section].parts) > 1:
            form.fields[name].offer([Choice("", "Not set"), *(Choice(part, part) for part in parts)])
            form.fields[name].help = f"The file has {len(parts)}. Check that this is the one."
    if "categories" in form.fields and "data" in previews:
        data = previews["data"]
        title = _as_headed(as_text(value_at(given, "columns.category")), data.header)
        form.fields["categories"].placeholder = ", ".join(data.few_values.get(title, []))


def add_row_filters(form: Form, given: Mapping[str, Any], data: Preview | None) -> None:
    """`where`, as a field for each column that it has or that has few values."""
    where = given.get("where") or {}
    if data is None or not isinstance(where, Mapping):
        return
    del form.fields["where"]
    taken = _columns_in_use(given, *_OF_GROUPS, *_DATES)
    offered = [title for title in data.groupings if title in data.few_values and header_key(title) not in taken]
    for title in dict.fromkeys([*(_as_headed(title, where) for title in offered), *where]):
        kept = _items(where.get(title))
        field = Field(f"where.{title}", f"Keep rows by {title}", values=kept, is_given=title in where)
        values = data.few_values.get(_as_headed(title, data.header), [])
        field.offer([Choice(value, value) for value in values], "checks")
        form.fields[field.key] = field
        form.place("rows", field.key)


def _offer_one(field: Field, key: Key, given: Mapping[str, Any], tables: list[Preview]) -> None:
    titles = _titles(tables)
    own = next((title for title in titles if title.casefold() == parts_of(key.name)[1]), None)
    model = MODELS.get(str(given.get("model")))
    is_read = parts_of(key.name)[1] not in (*_ONLY_IF_NAMED, *(model.named_roles if model else ()))
    is_taken = is_read and own is not None and header_key(own) not in _columns_in_use(given)
    unset = Choice("", f"{own} (by its name)" if is_taken else "None")
    each_row = [Choice(word, words.EACH_ROW) for word in key.words]
    field.values = [_as_headed(name, titles) for name in field.values]
    is_list = isinstance(value_at(given, key.name), list)
    field.offer([unset, *each_row, *(Choice(title, title) for title in titles)], marks_others=not is_list)


def _offer_several(field: Field, given: Mapping[str, Any], tables: list[Preview]) -> None:
    titles = _titles(tables)
    field.values = [_as_headed(name, titles) for name in _items(value_at(given, field.key))]
    fitting = {title for one in tables for title in (one.groupings if field.key in _OF_GROUPS else one.measurements)}
    is_dated = "time" in given and field.key != "by"
    taken = _columns_in_use(given, field.key, *(() if is_dated else _DATES))
    taken |= set(_OWN_NAMES_IN_USE)
    free = [Choice(title, title) for title in titles if title in field.values or header_key(title) not in taken]
    field.offer([one for one in free if one.value in fitting or one.value in field.values], "checks", marks_others=True)
    field.unlikely = [one for one in free if one not in field.choices]


def _columns_in_use(given: Mapping[str, Any], *but: str) -> set[str]:
    """As header keys."""
    named = {key: value for key, value in flattened(given).items() if parts_of(key)[0] in (*FILE_KEYS, "columns", "by")}
    return {header_key(name) for key, value in named.items() if key not in but for name in _items(value)}


def _titles(tables: list[Preview]) -> list[str]:
    """A column that several tables have is spelt as in the first."""
    titles: dict[str, str] = {}
    for table in tables:
        for title in table.header:
            titles.setdefault(header_key(title), title)
    return list(titles.values())


def _as_headed(name: str, titles: Iterable[str]) -> str:
    """A name matches a heading whatever its case and spacing."""
    matching = [title for title in titles if header_key(title) == header_key(name)]
    return name if name in matching or not matching else matching[0]


def _items(value: Any) -> list[str]:
    return [] if value is None else [as_text(item) for item in (value if isinstance(value, list) else [value])]
