"""Changes one key of a YAML text, and leaves every other line as it was typed."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import yaml

from satwrap.core.errors import InputError
from satwrap.settings.as_typed import known_word
from satwrap.settings.safe_yaml import as_yaml, parse_yaml

_COMMENT = re.compile(r"(?m)(?:^|(?<=\s))#.*")


def with_value(text: str, name: str, key: Sequence[str], value: Any) -> str:
    """None removes the key. `text` has plain line ends, and `name` is for messages."""
    text = text if text.endswith("\n") else text + "\n"
    before = parse_yaml(text, name)
    after = _changed(before, key, value)
    meant = parse_yaml(as_yaml(after), name)
    if meant == before:
        return text
    with suppress(InputError, LookupError, yaml.YAMLError):
        edited = _edited(text, yaml.compose(text, yaml.SafeLoader), key, after)
        if parse_yaml(edited, name) == meant:
            return edited
    # Aliases tie keys together, and one cannot be changed alone unless they are written out.
    lines = [*_comments(text, 0, len(text)), *(f"{as_yaml(own)}: {as_yaml(held)}" for own, held in after.items())]
    return "\n".join([*lines, ""])


def _spelt(name: str, keys: Sequence[str]) -> str:
    """As the file has it, such as `Max size`."""
    return name if name in keys else next((typed for typed in keys if known_word(typed, [name]) == name), name)


def _changed(mapping: Any, key: Sequence[str], value: Any) -> dict[str, Any]:
    changed = dict(mapping) if isinstance(mapping, Mapping) else {}
    name = _spelt(key[0], list(changed))
    if len(key) > 1:
        if value is None and not isinstance(changed.get(name), Mapping):
            return changed
        value = _changed(changed.get(name), key[1:], value)
    if value is None:
        changed.pop(name, None)
    else:
        changed[name] = value
    return changed


def _is_block(node: yaml.Node) -> bool:
    return isinstance(node, yaml.CollectionNode) and not node.flow_style


def _end(text: str, node: yaml.Node) -> int:
    """Where its last value ends. A block's own end would take in the comments of the next key."""
    if _is_block(node):
        last = node.value[-1]
        return _end(text, last[1] if isinstance(last, tuple) else last)
    return len(text[: node.end_mark.index].rstrip())


def _edited(text: str, block: Any, key: Sequence[str], after: Mapping[str, Any]) -> str:
    """`after` is what the block is to hold."""
    pairs = {own.value: (own, held) for own, held in block.value}
    name = _spelt(key[0], list(pairs))
    indent = " " * block.value[0][0].start_mark.column
    if name not in pairs:
        at = text.index("\n", _end(text, block)) + 1
        return f"{text[:at]}{indent}{as_yaml(name)}: {as_yaml(after[name])}\n{text[at:]}"
    own, held = pairs[name]
    if len(key) > 1 and isinstance(held, yaml.MappingNode) and _is_block(held) and after[name]:
        return _edited(text, held, key[1:], after[name])
    start = own.start_mark.index
    end = _end(text, held)
    kept = "".join(f"{comment}\n{indent}" for comment in _comments(text, start, end))
    if name in after:
        return f"{text[:start]}{kept}{as_yaml(name)}: {as_yaml(after[name])}{text[end:]}"
    rest = text[end:].lstrip(" ")
    head = text[:start] + kept
    return head.rstrip(" ") + rest[1:] if rest.startswith("\n") else head + rest


def _comments(text: str, start: int, end: int) -> list[str]:
    letters = list(text)
    for token in yaml.scan(text, yaml.SafeLoader):
        if isinstance(token, yaml.ScalarToken):  # a # in a value is no comment
            letters[token.start_mark.index : token.end_mark.index] = " " * (
                token.end_mark.index - token.start_mark.index
            )
    return _COMMENT.findall("".join(letters[start:end]))
