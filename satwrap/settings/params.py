"""Settings from `params.yaml` or from keywords, with every fault told in the user's terms."""

import inspect
import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

from pydantic import ValidationError

from satwrap.core.display.wording import closest, listed
from satwrap.core.errors import InputError
from satwrap.core.message import Message, Option, joined
from satwrap.core.section import Declaration, Section
from satwrap.core.settings import PrmOnly, Settings
from satwrap.models.registry import MODELS
from satwrap.settings.as_typed import as_meant, known_word
from satwrap.settings.questions import refuse_open_questions
from satwrap.settings.safe_yaml import load_yaml

Keys = TypeVar("Keys", bound=Section)
Kind = TypeVar("Kind", bound=Settings)

_PATH_KEYS = (
    *((key,) for key in ("data", "population", "neighbours", "network", "known_risks", "output")),
    *(("geography", "file"), ("population", "file"), ("satscan", "binary"), ("map", "boundaries")),
)
_MOST_FAULTS = 12


def alternatives(annotation: Any) -> list[Any]:
    """The plain types that an annotation allows."""
    if get_origin(annotation) is Annotated:
        return alternatives(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [kind for member in get_args(annotation) for kind in alternatives(member)]
    return [annotation]


def section_of(annotation: Any) -> type[Section] | None:
    """The group of keys that a field holds, alone or in a list."""
    for kind in alternatives(annotation):
        inner = get_args(kind)[0] if get_origin(kind) in (tuple, list) else kind
        if isinstance(inner, type) and issubclass(inner, Section):
            return inner
    return None


def keys_of(model: type[Section]) -> dict[str, Declaration]:
    """The fields that a user may set."""
    return {name: field for name, field in model.declared.items() if field.annotation is not PrmOnly}


def with_key_help(function: Callable[..., Any], kind: type[Section]) -> str:
    """Its docstring, which ends in `Args:`, with a line for each other argument that is a key of `kind`.

    So `help` and the manual show the keys, and they are declared only once.
    """
    docstring = inspect.getdoc(function) or ""
    arguments = inspect.signature(function).parameters
    lines = (
        f"\n    {name}: {field.help}"
        for name, field in keys_of(kind).items()
        if name in arguments and f"\n    {name}: " not in docstring
    )
    return docstring + "".join(lines)


def _all_keys(model: type[Section], above: str = "") -> Iterator[str]:
    for name, field in keys_of(model).items():
        yield above + name
        if section := section_of(field.annotation):
            yield from _all_keys(section, f"{above}{name}.")


def _plain(value: Any) -> Any:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Section):
        return value.model_dump(exclude_unset=True)
    if isinstance(value, range):
        return list(value)
    if hasattr(value, "to_wkt"):
        return value.to_wkt()
    return value.tolist() if hasattr(value, "tolist") else value


def _words(kinds: list[Any]) -> list[str]:
    return [str(word) for kind in kinds if get_origin(kind) is Literal for word in get_args(kind)]


def _written_out(model: type[Section], mapping: Mapping[str, Any]) -> dict[str, Any]:
    """Expand the short forms: a file name for a section with a `file`, and one item for a list."""
    full = {}
    for typed, given in mapping.items():
        key = known_word(typed, model.declared)
        value = _plain(given)
        key = typed if key in mapping or key in full else key
        if field := model.declared.get(key):
            kinds = [kind for kind in alternatives(field.annotation) if kind is not NoneType]
            section = section_of(field.annotation)
            value = as_meant(key, value, list(MODELS) if key == "model" else _words(kinds), kinds, mapping)
            if value is None and section and isinstance(field.default, Section):
                continue
            if section and isinstance(value, str) and "file" in section.declared and str not in kinds:
                value = {"file": value}
            if section and isinstance(value, str) and "boundaries" in section.declared:
                value = {"boundaries": value}
            if section and isinstance(value, Mapping):
                value = _written_out(section, value)
            if isinstance(value, str | int | float | dict) and all(get_origin(kind) is tuple for kind in kinds):
                value = [value]
            if isinstance(value, list | tuple):
                value = [_written_out(section, v) if section and isinstance(v, Mapping) else _plain(v) for v in value]
        full[key] = value
    return full


def _unknown_key(root: type[Section], section: type[Section], where: str, key: object) -> Message:
    above = f"{where}." if where else ""
    elsewhere = [path for path in _all_keys(root) if path.rpartition(".")[2] == str(key).rpartition(".")[2]]
    if elsewhere:
        nested = ("{}: {{{}: ...}}".format(*path.rsplit(".", 1)) if "." in path else path for path in elsewhere)
        hint = "Did you mean " + " or ".join(f"`{form}`" for form in nested) + "?"
    elif near := closest(key, keys_of(section)):
        hint = f"Did you mean `{above}{near}`?"
    elif ":" in str(key):
        hint = "Put a space after the colon."
    else:
        hint = f"The keys{f' of `{where}`' if where else ''} are {', '.join(keys_of(section))}."
    return Message("{option} is not a key. {hint}", option=Option(f"{above}{key}"), hint=hint)


def _wrong_value(key: str, given: str, demand: str, hint: str) -> Message:
    return Message(
        "{option} is {given}, but should {demand}.{hint}", option=Option(key), given=given, demand=demand, hint=hint
    )


def _faults(root: type[Section], error: ValidationError) -> list[Message]:
    lines = []
    demands: dict[tuple[str, str], tuple[list[str], str]] = {}
    for detail in error.errors():
        section = root
        field = None
        names = []
        for part in detail["loc"]:
            inner = section_of(field.annotation) if field else root
            if inner and part in inner.declared:
                section = inner
                field = inner.declared[str(part)]
                names.append(str(part))
        where = ".".join(names)
        given = detail["input"]
        inner = section_of(field.annotation) if field else root
        kinds = alternatives(field.annotation) if field else []
        words = list(MODELS) if where == "model" else _words(kinds)
        if detail["type"] == "string_type" and inner and isinstance(given, dict):
            continue  # a key that takes a path or a section; the section's own faults are told
        if detail["type"] in ("extra_forbidden", "invalid_key"):
            lines.append(_unknown_key(root, inner or section, where, detail["loc"][-1]))
        elif detail["type"] == "missing":
            choices = f": one of {', '.join(words)}" if words else ""
            lines.append(Message("{option} is missing. Add it{choices}.", option=Option(where), choices=choices))
        elif detail["type"] == "value_error":
            problem = detail["msg"].removeprefix("Value error, ")
            lines.append(joined([Option(where), problem], ": ") if where else Message.of(problem))
        elif detail["type"] != "too_short" or not given:  # a list of bad items is also reported as too short
            demand = detail["msg"].removeprefix("Input should ").split(", unable to")[0].split(" after validation")[0]
            if detail["type"] == "model_type" and inner:
                demand = f"hold keys, as in `{names[-1]}: {{{next(iter(inner.declared))}: ...}}`"
            elif detail["type"].startswith("date_"):
                demand = "be a date such as 2024-01-31"
            elif detail["type"] == "string_pattern_mismatch":
                demand = "be a share such as 50%"
            elif detail["type"] in ("tuple_type", "too_short"):
                demand = "be a list such as [a, b], and not an empty one"
            near = closest(given, words)
            shown = "empty" if given is None else repr(given)[:80]
            demands.setdefault((where, shown), ([], f" Did you mean `{near}`?" if near else ""))[0].append(demand)
    for (where, shown), (wanted, hint) in demands.items():
        demand = ", or ".join(dict.fromkeys(wanted))
        lines.append(_wrong_value(where, shown, demand, hint))
    return lines


def validate(model: type[Keys], mapping: Mapping[str, Any], source: object) -> Keys:
    """Build `model` from a user's keys, or raise one InputError that lists their faults. `source` names them."""
    mapping = _written_out(model, mapping)
    lines = []
    name = mapping.get("model")
    if isinstance(name, str | int | float) and name not in MODELS:
        hint = f" Did you mean `{near}`?" if (near := closest(name, MODELS)) else ""
        lines.append(_wrong_value("model", repr(name), f"be {listed(map(repr, MODELS), 'or')}", hint))
    try:
        built = model.model_validate(mapping)
    except ValidationError as error:
        lines += _faults(model, error)
    if not lines:
        return built
    if len(lines) > _MOST_FAULTS:
        lines[_MOST_FAULTS:] = [Message("And {count} more.", count=len(lines) - _MOST_FAULTS)]
    raise InputError(*(joined([source, line], ": ") for line in lines))


def resolve_path(name: str, folder: Path) -> str:
    """A path from a settings file as an absolute one. Backslashes from a Windows colleague count as separators."""
    if "://" in name or "\0" in name or not name.strip():
        raise InputError(f"{name!r} is not the path of a local file or folder. Give one; nothing is downloaded.")
    return os.path.abspath(folder / os.path.expanduser(name.replace("\\", "/")))  # noqa: PTH100, PTH111


def _with_paths(mapping: Mapping[str, Any], folder: Path, kind: type[Settings] = Settings) -> dict[str, Any]:
    full = _written_out(kind, mapping)
    for *above, key in _PATH_KEYS:
        holder = full.get(above[0]) if above else full
        if isinstance(holder, dict) and isinstance(holder.get(key), str | int | float):
            name = str(holder[key])
            # A bare program name is looked for on the PATH.
            if key != "binary" or Path(name).name != name or os.path.isfile(folder / name):  # noqa: PTH113
                holder[key] = resolve_path(name, folder)
    if isinstance(sets := full.get("data_sets"), list):
        full["data_sets"] = [_with_paths(entry, folder) if isinstance(entry, dict) else entry for entry in sets]
    if isinstance(watch := full.get("watch"), dict) and isinstance(groups := watch.get("overrides"), Mapping):
        watch["overrides"] = {
            str(name): _with_paths(keys, folder) if isinstance(keys, Mapping) else keys for name, keys in groups.items()
        }
    return full


def in_full(given: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of a `params.yaml` in their proper spelling and their long forms, but not yet checked."""
    return _written_out(Settings, given)


def takes_path(*key: str) -> bool:
    """Whether loading takes the value of this key, such as `"geography", "file"`, for a path."""
    probe: Any = "some/file"
    for name in reversed(key):
        probe = {name: probe}
    return _with_paths(probe, Path("elsewhere")) != in_full(probe)


def _merged(base: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in overrides.items():
        if isinstance(value, dict) and isinstance(merged.get(key), dict | None):
            value = _merged(merged.get(key) or {}, value)
        if value is not None:
            merged[key] = value
    return merged


def _settings(kind: type[Kind], own: Mapping[str, Any], overrides: Mapping[str, Any], source: str) -> Kind:
    mapping = _merged(own, _with_paths(overrides, Path.cwd(), kind))
    if "prm" in mapping:
        raise InputError(
            Message(
                "{source}: `prm` is not a key. To use a .prm file, give it in place of the settings.", source=source
            )
        )
    return validate(kind, mapping, source)


def load_params(path: str | os.PathLike[str], kind: type[Kind] = Settings, /, **overrides: Any) -> Kind:  # type: ignore[assignment]
    """The settings of a `params.yaml`, with absolute paths.

    An override replaces one key, inside a section too (`mrcs={"alpha": 0.01}`), unless it is None. Its paths are
    relative to the working directory.
    """
    path = Path(path)
    given = _written_out(kind, load_yaml(path))
    refuse_open_questions(path)
    if "time" in given and given["time"] is None:
        raise InputError(
            Message(
                "{file}: `time` is empty. Write `time: {{}}` for a space-time scan, or remove the key.", file=path.name
            )
        )
    own = _with_paths({"output": kind.declared["output"].default, **given}, path.absolute().parent, kind)
    return _settings(kind, own, overrides, path.name)


def settings_from_keywords(kind: type[Kind] = Settings, /, **keywords: Any) -> Kind:  # type: ignore[assignment]
    """The settings for the keys of `params.yaml` given as keywords. None stands for the default."""
    return _settings(kind, {}, keywords, "The options")


def overridden(settings: Kind, source: str = "The options", /, **overrides: Any) -> Kind:
    """These settings with some keys replaced, as `load_params` replaces them. Errors name their `source`."""
    own = settings.model_dump(exclude={"prm"}, exclude_unset=True)
    return _settings(type(settings), own, overrides, source).changed(prm=settings.prm)
