"""Compiled code gives what the same source gives as plain Python, and refuses what it cannot do."""

import itertools
import math
import os
import re
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

import satwrap
from satwrap.jit import cache
from satwrap.jit.kernels import helper, kernel
from satwrap.jit.lanes import (
    above,
    capped_sum,
    larger,
    load,
    load_at,
    lowest_bit,
    root,
    smaller,
    store,
    store_at,
    zero_lanes,
)
from satwrap.jit.translation.entry import translate
from satwrap.jit.translation.values import UnsupportedError

WHOLE_NUMBERS = (-7, -3, -1, 0, 1, 2, 6, 9)
REAL_NUMBERS = (-2.5, -0.0, 0.5, 3.0, math.inf, math.nan)


@pytest.fixture(autouse=True)
def without_fallback(monkeypatch):
    monkeypatch.setenv("SATWRAP_DEBUG", "1")


def agrees(function, *arguments):
    """Each gets its own copy of the arrays, and an `out` to fill."""
    results = []
    for way in (function, function.__wrapped__):
        own = [np.copy(each) if isinstance(each, np.ndarray) else each for each in (*arguments, np.zeros(32))]
        with np.errstate(all="ignore"):
            results.append([way(*own), *own])
    for compiled, plain in zip(*results, strict=True):
        np.testing.assert_array_equal(compiled, plain, err_msg=str(arguments))


@kernel
def on_integers(a, b, out):
    out[0] = a + b * 3 - -a
    out[1] = a // b if b else 0
    out[2] = a % b if b else 0
    out[3] = a / b if b else 0.5
    out[4] = (a & b) + (a | b) * 100 + (a ^ ~b) * 10_000
    out[5] = (a << abs(b)) + (a >> abs(b))
    out[6] = max(a, b, 1) * 100 + min(a, b)
    out[7] = (a < b) + (a <= b) * 2 + (a == b) * 4 + (a != b) * 8 + (a >= b) * 16 + (a > b) * 32
    out[8] = a or b
    out[9] = a and b and 0.25
    out[10] = -3 < a <= b < 9
    out[11] = (not a) - (not b)
    out[12] = a**2 + 2**5 + 2.0**b
    out[13] = a < np.uint64(abs(b))
    out[14] = np.uint64(abs(a)) - np.uint64(abs(b)) > 100
    out[15] = (np.uint64(abs(a)) - np.uint64(abs(b))) >> np.uint64(60)
    return a


@kernel
def on_reals(a, b, out):
    out[0] = a * b - a + 1
    out[1] = max(a, b)
    out[2] = min(a, b)
    out[3] = (a < b) + (a <= b) * 2 + (a == b) * 4 + (a != b) * 8 + (a >= b) * 16 + (a > b) * 32
    out[4] = a or -b
    out[5] = np.sqrt(abs(a)) + np.floor(b) + np.rint(a) + np.ceil(a)
    out[6] = np.copysign(1.0, -a)
    if abs(a) < 10:
        out[7] = int(a) * 100 + math.floor(a) * 10 + math.ceil(a)
        out[8] = math.log(abs(a) + 1) + math.exp(a) + math.log1p(abs(a)) + math.expm1(a)
        out[9] = np.float32(a / 3)
    return not a


def test_operators_are_pythons():
    for pair in itertools.product(WHOLE_NUMBERS, repeat=2):
        agrees(on_integers, *pair)
    for pair in itertools.product(REAL_NUMBERS, repeat=2):
        agrees(on_reals, *pair)


@kernel
def on_arrays(table, a, b, out):
    part = table[1, a:b]
    for position in range(len(part)):
        out[position] = part[position, -1]
        part[position, 0] = not part[position, 0]
    for row in part:
        out[9] += row[1]
    out[10] = len(table[a:]) * 10 + len(table[:b])
    out[11] = table[a % 2 - 2][b % 5, np.uint64(1)]
    table[-1, -2, 2] = table.dtype.type(b > 0)
    return table.shape[2]


@pytest.mark.parametrize("dtype", [np.int16, np.uint32, np.float32])
def test_indexes_and_slices_are_numpys(dtype):
    table = (np.arange(30).reshape(2, 5, 3) * 1000 - 7000).astype(dtype)
    for pair in itertools.product(WHOLE_NUMBERS, repeat=2):
        agrees(on_arrays, table, *pair)


class Found(NamedTuple):
    position: int
    total: float


@helper
def first_beyond(row, limit, scale=0.5):
    total = 0  # becomes real in the first turn
    for position in range(len(row)):
        total += row[position] * scale
        if total > limit:
            return Found(position, total=total)
    return Found(-1, total)


@kernel
def on_paths(table, a, b, out):
    row = table[0]
    older, newer = 0, 1
    step = -99
    for step in range(a, b, 2 if a < b else -3):
        if step == 1:
            continue
        row = table[step % 2]
        older, newer = newer, older + newer / 2
        while True:
            last = step
            step += 1
            if step % 3 == 0:
                break
        if last > 5:
            break
    out[0], out[1] = first_beyond(row, a)
    out[2] = first_beyond(row, b, scale=2).total
    out[3] = older
    out[4] += newer
    return step


def test_branches_and_loops_take_pythons_paths():
    for pair in itertools.product(WHOLE_NUMBERS, repeat=2):
        agrees(on_paths, np.arange(8).reshape(2, 4), *pair)


@kernel
def on_lanes(rows, reals, out):
    values = smaller(larger(load(rows[0]) * 2 - load_at(rows[1], 0), -9), 40)
    store(rows[1], abs(values) + 1)
    store_at(out, 3, root(load(reals)) / 4)
    flagged = above(values, load(rows[0]))
    while flagged:
        rows[0, lowest_bit(flagged)] = -1
        flagged &= flagged - 1
    return 0


@pytest.mark.parametrize("dtype", [np.int16, np.float32, np.float64])
def test_lanes_are_numpys_rows(dtype):
    rows = zero_lanes((2,), dtype)
    rows[:] = np.random.default_rng(1).integers(-30, 30, rows.shape)
    rows[:, -1] = 5, 0  # the last of 64 lanes is the sign's bit
    agrees(on_lanes, rows, np.arange(16.0))


@kernel
def add_capped(rows, out):
    store(rows[0], capped_sum(load(rows[0]), load(rows[1])))
    return 0


def test_a_capped_sum_stops_at_the_ends_of_the_range():
    rows = zero_lanes((2,), np.int16)
    rows[:, :3] = [[30_000, -30_000, 5], [30_000, -30_000, -7]]
    agrees(add_capped, rows)
    add_capped(rows, np.zeros(1))
    assert rows[0, :3].tolist() == [32_767, -32_768, -2]


def set_on_one_path(a):
    if a:
        b = 1
    return b


def set_only_in_a_loop(a):
    for b in range(a):
        if b == 3:
            break
    return b


def of_two_types(a):
    return (1, 2) if a else 1


def calling_python(a):
    return round(a)


def with_a_list(a):
    return [a][0]


@pytest.mark.parametrize("function", [set_on_one_path, set_only_in_a_loop, of_two_types, calling_python, with_a_list])
def test_what_cannot_be_compiled_is_refused_with_its_line(function):
    with pytest.raises(UnsupportedError) as refusal:
        translate(function, (("integer",),))
    assert f"{__file__}, line" in refusal.value.__notes__[0]


def test_a_change_to_any_compiled_source_renews_the_cache():
    package = Path(satwrap.__file__).parent
    covered = set(map(Path, cache.compiled_sources()))
    compiled = {path for path in package.rglob("*.py") if re.search(rb"\n@(helper|kernel)", path.read_bytes())}
    assert len(compiled) > 20
    assert compiled <= covered


def test_only_other_versions_code_that_has_long_lain_unused_is_pruned(tmp_path):
    own = cache.path_of(on_lanes, ()).name
    stale = {f"_scan-{'a' * 32}.bin", f"_scan-{'a' * 32}.{'0' * 16}"}
    for name in (own, *stale, "notes.bin"):
        (tmp_path / name).touch()
        os.utime(tmp_path / name, (0, time.time() - 31 * 24 * 3600))
    recent = f"_scan-{'b' * 32}.bin"
    (tmp_path / recent).touch()
    cache.prune(tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {own, recent, "notes.bin"}
