"""R's `.rds` and `.RData` files: data frames, layers of sf and sp, and spatstat's point patterns, also in lists."""

import re
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from satwrap.core.errors import InputError
from satwrap.readers.formats.labelled import with_labels
from satwrap.readers.formats.parts import SHAPES, PartChoice
from satwrap.readers.formats.r_columns import r_column, value_labels
from satwrap.readers.formats.r_shapes import is_sp_layer, shapes_of
from satwrap.readers.formats.r_values import RValue, TextDecoder
from satwrap.readers.formats.table import Table
from satwrap.readers.formats.typed_cells import PADDING, unreadable

_DEEPEST_LIST = 3
_ROW_NAMES = "row.names"


def is_r_file(raw: bytes, suffix: str) -> bool:
    return suffix in (".rds", ".rda", ".rdata") or bool(re.match(rb"RD[XA][23]\n[XA]\n|X\n\0\0\0[\2\3]", raw))


class _Frame(NamedTuple):
    columns: list[tuple[str, RValue]]
    length: int
    shapes: RValue | None = None  # a column of sf, or a layer of sp

    @property
    def header(self) -> list[str]:
        return [title for title, _ in self.columns] + [SHAPES] * (self.shapes is not None)


def _data_frame(found: RValue) -> _Frame:
    members = found.named_members
    columns = [(title, column) for title, column in members if "sfc" not in column.classes]
    shapes = {title: column for title, column in members if "sfc" in column.classes}
    active = next((title for title in (*found.texts_of("sf_column"), *shapes) if title in shapes), "")
    row_names = found.attributes[_ROW_NAMES]
    if row_names.type == "STR" and _ROW_NAMES not in dict(columns):
        columns.append((_ROW_NAMES, row_names))
    names = row_names.values
    is_short_form = len(names) == 2 and np.ma.is_masked(names[0])  # NA and the number of rows
    return _Frame(columns, abs(int(names[1])) if is_short_form else len(names), shapes.get(active))


def _point_pattern(found: RValue) -> _Frame:
    parts = dict(found.named_members)
    columns = [("x", parts["x"]), ("y", parts["y"])]
    if (marks := parts.get("marks")) is not None and marks.type != "NILVALUE":
        columns += marks.named_members if "data.frame" in marks.classes else [("marks", marks)]
    return _Frame(columns, len(parts["x"].values))


def _frames(found: RValue, path: str = "", depth: int = 0, *, in_objects: bool) -> Iterator[tuple[str, _Frame]]:
    """Objects such as fitted models keep copies of their data, which are seldom what is meant."""
    if "data.frame" in found.classes and _ROW_NAMES in found.attributes:
        yield path, _data_frame(found)
    elif "ppp" in found.classes:
        yield path, _point_pattern(found)
    elif is_sp_layer(found):
        data = found.attributes.get("data")
        yield path, _Frame([] if data is None else _data_frame(data).columns, 0, found)
    elif depth < _DEEPEST_LIST and (in_objects or not found.classes):
        for key, inner in found.named_members:
            yield from _frames(inner, f"{path}${key}" if path else key, depth + 1, in_objects=in_objects)


def _cells(column: RValue, length: int) -> Any:
    try:
        cells = r_column(column)
    except (TypeError, ValueError, LookupError, ArithmeticError):  # a list, or a class whose parts are amiss
        return unreadable(length)
    return cells if len(cells) == length else unreadable(length)


def _table(name: str, frame: _Frame) -> Table:
    shapes = None if frame.shapes is None else shapes_of(frame.shapes)
    length = len(shapes.geometries) if shapes else frame.length
    header = [title.strip(PADDING) for title, _ in frame.columns]
    table = Table(name, header, [_cells(column, length) for _, column in frame.columns], range(1, length + 1))
    labels = {title: value_labels(column) for title, (_, column) in zip(header, frame.columns, strict=True)}
    table = with_labels(table, labels)
    if shapes is None:
        return table.without_empty_rows()
    if shapes.names and _ROW_NAMES not in header:
        table = table.with_column(_ROW_NAMES, shapes.names)
    table.geometry = np.empty(length, object)
    table.geometry[:] = shapes.geometries
    table.crs = shapes.crs
    return table


def read_r(name: str, raw: bytes, choice: PartChoice, encoding: str | None) -> Table:
    from satwrap.readers.formats.r_parser import parse

    with warnings.catch_warnings(action="ignore"):  # about parts that the parser passes over
        try:
            parsed = parse(raw)
            decoder = TextDecoder(name, encoding or parsed.extra.encoding or "utf-8")
            content = RValue(parsed.object, decoder)
            frames = dict(_frames(content, in_objects=choice.named is not None))
            frames = frames or dict(_frames(content, in_objects=True))
            if not frames:
                raise InputError(f"{name} holds no data frame. In R, make one with as.data.frame() and save that.")
            title = choice.among(name, "data frame", {title: frame.header for title, frame in frames.items()})
            table = _table(name, frames[title])
        except (InputError, MemoryError):
            raise
        except Exception as error:  # the parser has no error class of its own
            fix = "In R, save the data frame alone with saveRDS(), or as CSV."
            raise InputError(
                f"{name} cannot be read as an R file ({str(error)[:80] or 'it is damaged'}). {fix}"
            ) from None
    table.assumed_encoding = decoder.has_assumed
    return choice.mark(table, "data frame", title, len(frames))
