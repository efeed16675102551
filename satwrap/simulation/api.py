"""Runs a simulation study, taking up what an earlier run has left."""

import warnings
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from satwrap.analysis.procedures.repeat import each
from satwrap.api import Keys, given_keys, split_frames
from satwrap.core.display.wording import aligned
from satwrap.core.errors import InputError
from satwrap.core.files.folder import StrPath, check_usable, locked
from satwrap.core.log import log_warning
from satwrap.core.message import Message
from satwrap.core.scan import Progress
from satwrap.core.settings import Direction
from satwrap.core.sites import locate
from satwrap.readers.load import load_places
from satwrap.settings import validation
from satwrap.settings.params import load_params, settings_from_keywords, with_key_help
from satwrap.simulation import journal
from satwrap.simulation.design import Design, design_faults
from satwrap.simulation.draw import Scenario, plant
from satwrap.simulation.outcome import Reports, outcome
from satwrap.simulation.report import conclusion, summary_cells
from satwrap.simulation.simulation import FILES, STATE, Simulation

UNFINISHED = "unfinished.jsonl"


def simulate(
    study: StrPath | None = None,
    *,
    model: str | None = None,
    geography: Any = None,
    population: Any = None,
    neighbours: Any = None,
    total: int | None = None,
    background: float | Sequence[float] | None = None,
    clusters: Sequence[Keys] | None = None,
    datasets: int | None = None,
    censoring: float | None = None,
    sd: float | None = None,
    overdispersion: float | None = None,
    adjust: Keys = None,
    direction: Direction | None = None,
    window: Keys = None,
    mrcs: Keys = None,
    replicates: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    output: StrPath | None = None,
    progress: Progress | None = None,
    client: Any = None,
    **others: Any,
) -> Simulation:
    """Plant clusters on a map, measure how well each criterion finds them, and return a `Simulation`.

    Keywords take the place of the keys of a `study.yaml`, or of the whole file. `geography`, `population` and
    `neighbours` may be frames. Files are written only if `output` is given here, and then the study can be resumed.

    Args:
        study: The path of a `study.yaml`.
        progress: Called as `progress(stage, share)` while the work goes on.
        client: A Dask `Client`, whose workers analyse the data sets.
        **others: Further keys, such as `columns`, `crs`, `limits` and `read`.
    """
    scenario = load(**{"study": None} | given_keys(locals()))
    for warning in scenario.warnings:
        warnings.warn(warning, stacklevel=2)
    folder = None if output is None else Path(scenario.design.output)
    return run(scenario, folder, progress=progress, client=client)


simulate.__doc__ = with_key_help(simulate, Design)


def load(study: StrPath | None, **options: Any) -> Scenario:
    frames, options = split_frames(options)
    if "data" in frames:
        raise InputError(Message("A simulation draws its own data. Give the map as `geography`, in place of `data`."))
    design = settings_from_keywords(Design, **options) if study is None else load_params(study, Design, **options)
    if faults := list(design_faults(design)):
        raise InputError(*faults)
    # In a simulation any model may have a population: it spreads the subjects.
    cautions = validation.check(design.changed(population=None, columns={"population": None}))
    places, population, notes = load_places(design, **frames)
    notes += tuple(design.kind.map_notes(places, locate(places)))
    return plant(design, places, population, (*notes, *cautions))


def run(scenario: Scenario, folder: Path | None, *, progress: Progress | None, client: Any) -> Simulation:
    def complete(known: dict[int, Reports], save: Callable[[int, Reports], None] | None) -> Simulation:
        wanted = range(scenario.design.datasets)
        outcomes = {number: known[number] for number in wanted if number in known}
        missing = [number for number in wanted if number not in known]
        with closing(each(outcome, scenario, missing, scenario.design.workers, client)) as answers:
            for number, found in answers:
                outcomes[number] = found
                if save:
                    save(number, found)
                if progress:
                    progress("Simulating", len(outcomes) / len(wanted))
        return Simulation(scenario, outcomes)

    if folder is None:
        return complete({}, None)
    with locked(folder):
        check_usable(folder, FILES, scenario.design.input_files)
        scenario = _as_begun(scenario, folder)
        study = journal.identity(scenario)
        earlier = _earlier(folder, study)
        if note := journal.origin_note(earlier, study):
            log_warning(note)
            scenario = replace(scenario, warnings=(*scenario.warnings, note))
        with journal.appending(folder / UNFINISHED, journal.Journal(study, earlier.outcomes)) as save:
            simulation = complete(earlier.outcomes, save)
        simulation.save(folder)
        (folder / UNFINISHED).unlink(missing_ok=True)
    return simulation


def as_text(scenario: Scenario, simulation: Simulation) -> str:
    cells = summary_cells(simulation.summary)
    table = aligned(list(cells.columns), cells.to_numpy().tolist())
    return f"{conclusion(scenario.design, simulation.summary)}\n\n{table}"


def _as_begun(scenario: Scenario, folder: Path) -> Scenario:
    """A study that names no conventions goes on under those with which it was begun."""
    if "conventions" in scenario.design.model_fields_set:
        return scenario
    kept = replace(scenario, design=scenario.design.changed(conventions="satscan"))
    states = map(journal.read, filter(Path.exists, (folder / UNFINISHED, folder / STATE)))
    if (saved := next(states, None)) is None or journal.differences(saved.study, journal.identity(kept)):
        return scenario
    note = Message(
        "This study was begun with `conventions: satscan`, and keeps them. For `corrected`, choose another folder."
    )
    log_warning(note)
    return replace(kept, warnings=(*kept.warnings, note))


def _earlier(folder: Path, study: dict[str, Any]) -> journal.Journal:
    """The outcomes of this very study that the folder holds. Another's unfinished work is not thrown away."""
    for path in filter(Path.exists, (folder / UNFINISHED, folder / STATE)):
        saved = journal.read(path)
        if not (changed := journal.differences(saved.study, study)):
            return saved
        if path.name == UNFINISHED and saved.outcomes:
            raise InputError(
                f"{path} holds {len(saved.outcomes):,} data sets of an unfinished study that differs in: "
                f"{', '.join(changed)}. Undo the change to resume it, delete the file to start afresh, or choose "
                "another folder with `--out`."
            )
    return journal.Journal(study, {})
