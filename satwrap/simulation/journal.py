"""The saved state of a simulation: a line of JSON that says which study it is, then a line for each data set."""

import hashlib
import json
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from satwrap.core.errors import InputError, RunError
from satwrap.core.files.patience import rename
from satwrap.simulation.draw import Scenario
from satwrap.simulation.outcome import Reports
from satwrap.version import __version__

FORMAT_VERSION = 1

# These change no data set's outcome. The map is told by its content, so it may move.
_INCIDENTAL = {"datasets", "workers", "output", "geography", "population", "neighbours", "columns", "read", "crs"}
_INCIDENTAL |= {"title", "privacy", "map", "outcome_unit"}
_BEFORE_THE_CHOICE = {"conventions": "satscan"}  # for a state that names none
_LINE = TypeAdapter(tuple[int, Reports])


@dataclass(frozen=True)
class Journal:
    study: dict[str, Any]  # all that decides the outcomes
    outcomes: dict[int, Reports]


def identity(scenario: Scenario) -> dict[str, Any]:
    digest = hashlib.sha256(json.dumps(scenario.places.ids).encode())
    for numbers in (scenario.places.coordinates, scenario.population, scenario.places.touching):
        digest.update(b"" if numbers is None else numbers.astype("<f8").tobytes())
    if scenario.places.shapes is not None:
        import shapely

        digest.update(b"".join(filter(None, shapely.to_wkb(scenario.places.shapes, byte_order=1))))
    design = scenario.design.model_dump(mode="json", exclude=_INCIDENTAL, exclude_defaults=True)
    head = {"satwrap": __version__, "map": digest.hexdigest(), "sketch": _sketch(scenario)}
    return head | {key: v for key, v in design.items() if v != {}} | {"conventions": scenario.design.conventions}


def _sketch(scenario: Scenario) -> list[float]:
    """Sums that know the map again, even if a later projection library changes the last digits of its points."""
    weights = np.array([zlib.crc32(name.encode()) / 2**32 for name in scenario.places.ids])
    points = () if scenario.places.coordinates is None else scenario.places.coordinates.T
    return [float(weights @ np.abs(numbers)) for numbers in (scenario.population, *points)]


def differences(saved: Mapping[str, Any], study: Mapping[str, Any]) -> list[str]:
    """The keys in which a saved study is not this one. The version that wrote it is not among them."""
    alike = {"satwrap", "sketch", "prm"}  # under `prm`, earlier releases kept a copy of `overlap`
    saved = {**_BEFORE_THE_CHOICE, **saved}
    sums = saved.get("sketch", ())
    if saved.get("satwrap") != study["satwrap"] and len(sums) == len(study["sketch"]):
        alike |= {"map"} if np.allclose(sums, study["sketch"], rtol=1e-9, atol=0) else set()
    return sorted(key for key in {*study, *saved} - alike if study.get(key) != saved.get(key))


def origin_note(saved: Journal, study: Mapping[str, Any]) -> str | None:
    """What to say if the saved outcomes were not made as this version makes them."""
    if not saved.outcomes or (version := saved.study.get("satwrap")) == study["satwrap"]:
        return None
    return (
        f"{len(saved.outcomes):,} data sets are kept as satwrap {version} analysed them. To have them all from this "
        "version, choose another folder."
    )


def _line(content: object) -> str:
    return json.dumps(content, allow_nan=False) + "\n"


def text(study: Mapping[str, Any], outcomes: Mapping[int, Reports]) -> str:
    head = _line({"format_version": FORMAT_VERSION, "study": study})
    return head + "".join(map(_line, sorted(outcomes.items())))


def read(path: Path) -> Journal:
    """A line that a kill or a full disk left unfinished is passed over: its data set is simply analysed again."""
    first, *lines = path.read_bytes().splitlines() or [b""]
    try:
        head = json.loads(first)
        version = head["format_version"]
        study = dict(head["study"]) if head["format_version"] == FORMAT_VERSION else {}
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is not the saved state of a simulation. Move it away, and run again.") from None
    if version != FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this satwrap reads {FORMAT_VERSION}. "
            "Upgrade satwrap, or delete the file to start afresh."
        )
    outcomes = {}
    for line in lines:
        with suppress(ValueError):
            number, outcome = _LINE.validate_json(line)
            outcomes[number] = outcome
    return Journal(study, outcomes)


@contextmanager
def appending(path: Path, journal: Journal) -> Iterator[Callable[[int, Reports], None]]:
    """Yields a function that saves one more outcome at once."""
    fresh = path.with_name(f"{path.name}.new")

    def save(number: int, outcome: Reports) -> None:
        with _explained(path), path.open("a", encoding="utf-8", newline="") as file:
            file.write(_line((number, outcome)))

    with _explained(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        fresh.write_text(text(journal.study, journal.outcomes), encoding="utf-8", newline="")
        rename(fresh, path)
    yield save


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunError(f"Progress could not be saved to {path}: {error.strerror}. Fix that, and run again.") from error
