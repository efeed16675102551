"""`study.yaml`: what is planted where, and how each data set is analysed."""

from collections.abc import Iterator
from typing import Annotated

from satwrap.core.message import Message, Option
from satwrap.core.section import REQUIRED, Constraint, Section, option
from satwrap.core.settings import Settings
from satwrap.models.model import Planting
from satwrap.models.overdispersed import OF_WEIGHTED_COUNTS, allows_overdispersion
from satwrap.models.registry import MODELS, model_named

Level = float | tuple[float, ...]  # a relative risk, a case share, a mean, or the shares of the categories

MAX_SUBJECTS = 50_000_000  # of a model with a row for each
_FOR_REAL_DATA = (
    *("title", "outcome_unit", "privacy", "map"),
    *("data", "where", "by", "categories", "time", "engine", "satscan"),
    *("data_sets", "combine", "network", "known_risks", "watch"),
)
_MAP_ROLES = ("id", "x", "y", "lat", "lon", "population")


class Planted(Section):
    ids: Annotated[tuple[str, ...], Constraint(min_length=1)] = option(REQUIRED, "The locations, in any shape.")
    effect: Level = option(REQUIRED, "What takes the place of `background` there.")
    total: int | None = option(None, "How many of the study's cases or subjects are there.", ge=1)


class Design(Settings):
    total: int = option(REQUIRED, "Cases or subjects in each data set.", ge=2, le=10**12)
    background: Level | None = option(None, "Category shares, a mean or a case share; 1 for Poisson.")
    clusters: tuple[Planted, ...] = option((), "The planted clusters; there may be none.")
    datasets: int = option(1000, "Data sets to draw and analyse.", ge=1, le=10_000_000)
    censoring: float = option(0.0, "Share of the subjects marked as censored (exponential).", ge=0, lt=1)
    sd: float = option(1.0, "Standard deviation of the values (normal).", gt=0)
    overdispersion: float = option(
        0.0, "Variation of the risk between locations, such as 0.1 (Poisson, Bernoulli).", ge=0, le=5, strict=True
    )

    @property
    def planting(self) -> Planting:
        planting = model_named(self.model).planting
        assert planting is not None
        return planting

    @property
    def levels(self) -> list[Level]:
        """The background, then each cluster's effect."""
        return [1.0 if self.background is None else self.background, *(planted.effect for planted in self.clusters)]

    @property
    def input_files(self) -> list[str]:
        census = self.population_file
        return [path for path in (self.geography and self.geography.file, census and census.file) if path]


def design_faults(design: Design) -> Iterator[str]:
    model = model_named(design.model)
    if model.planting is None:
        lack = "needs a time axis" if model.needs_time else "cannot be drawn from"
        yield Message(
            "A simulation is purely spatial, and the {model} model {lack}. Choose another `model`.",
            model=model.name,
            lack=lack,
        )
        return
    given = design.model_dump(exclude_defaults=True)
    plain = Settings(model=design.model)
    unused = [key for key in _FOR_REAL_DATA if getattr(design, key) != getattr(plain, key)]
    unused += [f"columns.{role}" for role in given.get("columns", ()) if role not in _MAP_ROLES]
    unused += [f"adjust.{key}" for key in given.get("adjust", ()) if key != "overdispersion"]
    unused += ["mrcs.bootstrap"] if design.mrcs.bootstrap else []
    for key in unused:
        yield Message(
            "{option} has no use in a simulation, which draws spatial data for the Python engine. Remove it.",
            option=Option(key),
        )
    owners = {key: other.name for other in MODELS.values() if other.planting for key in other.planting.keys}
    for key in sorted(owners.keys() & given.keys() - set(model.planting.keys)):
        yield Message(
            "{option} is for model {owners}, not {model}. Remove it, or change `model`.",
            option=Option(key),
            owners=owners[key],
            model=design.model,
        )
    if design.overdispersion and not allows_overdispersion(model):
        yield f"`overdispersion` is for model {' or '.join(OF_WEIGHTED_COUNTS)}, not {design.model}. Remove it."
    if round(design.censoring * design.total) >= design.total:
        yield f"`censoring` of {design.censoring:g} leaves none of the {design.total} subjects uncensored. Lower it."
    if model.shuffles_subjects and design.total > MAX_SUBJECTS:
        yield f"`total` is {design.total:,}, and each subject takes memory. Lower it to {MAX_SUBJECTS:,} or fewer."
    fixed = sum(planted.total or 0 for planted in design.clusters)
    if fixed and model.size_is_expected:
        yield "A Poisson cluster's cases follow from its `effect`, so they cannot be fixed too. Remove its `total`."
    elif fixed >= design.total:
        yield Message(
            "The clusters' totals ({fixed}) leave none of `total` ({total}) for the rest of the map.",
            fixed=fixed,
            total=design.total,
        )
    yield from _level_faults(design)


def _level_faults(design: Design) -> Iterator[str]:
    model = model_named(design.model)
    keys = ["`background`", *(f"The `effect` of cluster {number}" for number in range(1, len(design.levels)))]
    for key, level in zip(keys, design.levels, strict=True):
        missing = key == keys[0] and design.background is None and not model.size_is_expected
        wanted, sound = _wanted(design, level)
        if missing or not sound:
            shown = "missing" if missing else list(level) if isinstance(level, tuple) else f"{level:g}"
            yield f"{key} is {shown}. For the {design.model} model give {wanted}."
    if model.limits_relative_risk and design.background == 0:
        yield "`background` is 0, so there would be no cases to compare with. Give a number above 0."


def _wanted(design: Design, level: Level) -> tuple[str, bool]:
    """What a level must be in this model, and whether it is."""
    planting = design.planting
    background = design.levels[0]
    if model_named(design.model).is_categorical:
        count = len(background) if isinstance(background, tuple) else 0
        shares = level if isinstance(level, tuple) else ()
        as_many = len(shares) >= 2 and count in (0, len(shares))
        sound = as_many and all(map(planting.is_sound, shares)) and abs(sum(shares) - 1) < 1e-6
        return f"a list of {count if count > 1 else 'two or more'} {planting.wanted}", sound
    return planting.wanted, not isinstance(level, tuple) and planting.is_sound(level)
