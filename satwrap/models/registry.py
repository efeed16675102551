"""The models by name. A new one is a module in this folder, and an entry in `MODELS`."""

from collections.abc import Callable

from satwrap.core.errors import InputError
from satwrap.core.message import Message
from satwrap.core.settings import Settings
from satwrap.core.study import Study
from satwrap.models.batched import Batched
from satwrap.models.bernoulli import Bernoulli
from satwrap.models.continuous import ContinuousPoisson
from satwrap.models.exponential import Exponential
from satwrap.models.model import InSatscan, Model
from satwrap.models.multinomial import Multinomial
from satwrap.models.normal import Normal
from satwrap.models.ordinal import Ordinal
from satwrap.models.permutation import Permutation
from satwrap.models.poisson.model import Poisson
from satwrap.models.uniform_time import UniformTime

MODELS: dict[str, Model] = {
    model.name: model
    for model in (Poisson(), Bernoulli(), Ordinal(), Multinomial(), Exponential(), Normal(), Permutation())
}
# These read only SaTScan's files, so `params.yaml` does not offer them.
PRM_MODELS: dict[str, Model] = {model.name: model for model in (ContinuousPoisson(), UniformTime(), Batched())}


def model_named(name: str, study: Study | None = None, *, weighted: bool = False) -> Model:
    """With a `study`, in the variant that its data call for."""
    if name in PRM_MODELS:
        return PRM_MODELS[name]
    if name not in MODELS:
        raise InputError(f"There is no model {name!r}. The models are {', '.join(MODELS)}.")
    return MODELS[name].variant(weighted=weighted if study is None else study.data_sets[0].cases.weight is not None)


def model_for(settings: Settings, study: Study | None = None, *, weighted: bool = False) -> Model:
    """The model as this kind of scan sees it."""
    own: Model | None = settings.kind.model(settings)
    if own is not None:
        return own
    return model_named(settings.model, study, weighted=weighted).in_scan(settings, study)


def in_satscan(name: str, *, weighted: bool = False) -> InSatscan:
    if (known := model_named(name, weighted=weighted).satscan) is None:
        raise InputError(Message("SaTScan has no {name} model. Use `engine: python`.", name=name))
    return known


def names_where(holds: Callable[[Model], object]) -> list[str]:
    return [name for name, model in MODELS.items() if holds(model)]
