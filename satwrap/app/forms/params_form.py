"""The form of a params.yaml: the few fields that most studies need in front, and all the others behind them."""

from collections.abc import Mapping
from typing import Any

from satwrap.app.files.params_file import (
    FILE_KEYS,
    NEED_TIME,
    ParamsFile,
    Question,
    flattened,
    parts_of,
    unused_by,
    value_at,
)
from satwrap.app.findings import Findings
from satwrap.app.forms import words
from satwrap.app.forms.columns import COORDINATES, IN_ANY_TABLE, add_row_filters, offer_columns
from satwrap.app.forms.form import Choice, Field, Form
from satwrap.app.forms.keys import as_text, field_for, schema_keys
from satwrap.app.forms.remarks import add_remarks
from satwrap.core.errors import InputError
from satwrap.models.model import Model
from satwrap.models.registry import MODELS

_COMMAND_LINE_ONLY = ("watch", "satscan", "engine", "output", "columns.reported")  # shown only if the file has them
_OPTIONAL_SECTIONS = ("time", "geography", "population")


def params_form(params: ParamsFile, findings: Findings) -> Form:
    """Without fields if the file is no YAML."""
    form = Form()
    try:
        given = params.given()
    except InputError:
        add_remarks(form, findings)
        return form
    model = MODELS.get(str(given.get("model")))
    _add_schema_fields(form, given, params.study.files())
    _add_unknown_keys(form, given)
    offer_columns(form, given, findings.previews)
    add_row_filters(form, given, findings.previews.get("data"))
    _ask_by_question(form, given, model)
    for question in params.questions():
        keys = (key for key, _ in question.answers if key in form.fields)
        form.fields[next(keys, "model")].questions.append(question)
    _lay_out(form, given, model, findings)
    add_remarks(form, findings)
    return form


def answer_label(question: Question, key: str, value: Any) -> str:
    """For the button that gives this answer."""
    if isinstance(value, Mapping):
        return ", ".join(words.choice(f"{key}.{name}", as_text(own))[0] for name, own in value.items())
    text = words.EACH_ROW if (key, value) == ("columns.cases", 1) else as_text(value)
    is_one_key = len({own for own, _ in question.answers}) == 1
    if not is_one_key and all(own == value for _, own in question.answers):
        return words.label(key)
    return text if is_one_key else f"{words.label(key)}: {text}"


def _add_schema_fields(form: Form, given: Mapping[str, Any], files: list[str]) -> None:
    unused = unused_by(given)
    for name, key in schema_keys().items():
        section = parts_of(name)[0]
        value = value_at(given, name)
        is_idle = name in unused or section in unused or name in _COMMAND_LINE_ONLY or section in _COMMAND_LINE_ONLY
        # A key within these would bring the whole section into being.
        is_early = section in _OPTIONAL_SECTIONS and section not in given and name not in FILE_KEYS.values()
        is_default = name in _COMMAND_LINE_ONLY and value == key.default
        if (value is not None and not is_default) or not (is_idle or is_early):
            form.fields[name] = field_for(key, value, files)


def _add_unknown_keys(form: Form, given: Mapping[str, Any]) -> None:
    """So that a misspelt key can be cleared."""
    sections = {parts_of(name)[0] for name in schema_keys()}
    for name, value in flattened(given).items():
        if name not in sections and name not in schema_keys() and parts_of(name)[0] not in schema_keys():
            form.fields[name] = Field(name, name, "Empty this to remove the key.", values=[as_text(value) or "null"])


def _ask_by_question(form: Form, given: Mapping[str, Any], model: Model | None) -> None:
    known = words.CHOICES["model"]
    choices = []
    for name in dict.fromkeys([*known, *MODELS]):
        own_name = words.plain(MODELS[name].words.name)
        label, meaning = known.get(name, (own_name, ""))
        choices.append(Choice(name, label, f"{meaning} {own_name} model."))
    form.fields["model"].offer(choices, "radios")

    axis = Field("time", words.label("time"), widget="radios", values=["{}" if "time" in given else ""])
    axes = [Choice(value, *said) for value, said in words.CHOICES["time"].items()]
    axis.choices = axes[1:] if model and model.needs_time else axes
    form.fields["time"] = axis

    if model is not None and model.is_binomial and (weight := form.fields.get("columns.weight")):
        weight.label, weight.help = words.SAMPLING_WEIGHT
    if model is not None and model.is_binomial:
        form.fields["columns.cases"].help = words.CASES_OR_CONTROLS

    if model is not None and (direction := form.fields.get("direction")):
        about = {
            "high": f"Clusters of {model.words.high}.",
            "low": f"Clusters of {model.words.low}.",
            "both": "Either.",
        }
        direction.offer([choice._replace(help=about.get(choice.value, "")) for choice in direction.choices], "radios")


def _lay_out(form: Form, given: Mapping[str, Any], model: Model | None, findings: Findings) -> None:
    def has(key: str) -> bool:
        return key in form.fields and (form.fields[key].is_given or bool(form.fields[key].questions))

    def if_in_use(*keys: str) -> list[str]:
        return [key for key in keys if has(key) or (key in form.fields and form.fields[key].widget != "text")]

    def in_section(section: str) -> list[str]:
        return [key for key in form.fields if key.startswith(f"{section}.")]

    roles = [f"columns.{role}" for role in (model.roles if model else ())]
    lists = [key for key in in_section("columns") if key in schema_keys() and schema_keys()[key].is_list]
    has_map = any(preview.has_shapes for name, preview in findings.previews.items() if name != "map")
    coordinates = [key for pair in (COORDINATES[:2], COORDINATES[2:]) if any(map(has, pair)) for key in pair]
    coordinates = coordinates or ([] if has_map else list(COORDINATES))
    in_own_file = [key for key in IN_ANY_TABLE if "population" in given and not has(key)]

    form.place("data", "data", *if_in_use("read.sheet"))
    form.place("geography", "geography.file", *if_in_use("geography.layer"))
    form.place("ids", "columns.id", "geography.id", *coordinates, *(["crs"] if has("columns.x") else []))
    form.place("ids", *filter(has, ["read.unplaced"]))
    if has("map.boundaries") or (findings.sketch and findings.sketch.are_points):
        form.place("points", "privacy.locations", "map.boundaries", *if_in_use("map.layer", "map.name"))
    form.place("population", "population.file", *if_in_use("population.sheet"))
    form.place("census", *(key for key in if_in_use(*in_section("population")) if key != "population.header"))
    form.place("model", "model")
    form.place("columns", "columns.cases", *(key for key in roles if key not in (*lists, *in_own_file)))
    form.place("columns", *(["categories"] if model and model.is_ordered else []))
    form.place("columns", *filter(has, ["read.case_label", "read.incomplete"]))
    form.place("reading", *in_section("read"))
    form.place("axis", "time")
    if "time" in given:
        form.place("time", "columns.date", *filter(has, ("columns.year", "columns.week")), "time.unit")
        form.place("time", *(["time.week"] if value_at(given, "time.unit") == "week" else []), "time.analysis")
    form.place("direction", "direction")
    form.place("by", *(key for key in ["by"] if form.fields[key].choices))
    takes = [key for key in lists if has(key) or key == "columns.covariates" or (model and model.regression)]
    form.place("covariates", *(key for key in takes if form.fields[key].choices))
    form.place("adjust", *(NEED_TIME if model and model.has_census else ("adjust.weekday", "adjust.season")))
    for field in sorted(form.unplaced(), key=lambda field: "." in field.key):
        section = parts_of(field.key)[0] if "." in field.key else ""
        form.more.setdefault(words.HEADINGS.get(section) or words.plain(section), []).append(field)
