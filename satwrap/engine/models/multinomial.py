"""Unordered categories: a term for each."""

from satwrap.engine.jit import helper
from satwrap.engine.jit.lanes import Lanes
from satwrap.engine.models.model import Likelihood, Model, Run
from satwrap.engine.models.poisson import channel_ceiling
from satwrap.engine.models.shares import term
from satwrap.study import Floats


@helper
def llr(inside: Floats, size: float, whole: Floats, total: float, sign: float) -> float:
    ratio = 0.0
    if size > 0 and size < total:
        for category in range(len(inside)):
            ratio += term(inside[category], whole[category], size, total)
    return ratio


@helper
def subjects(inside: Floats, size: float, whole: Floats, total: float) -> tuple[float, float]:
    return size, size


@helper
def ceiling(run: Run, whole: Floats, total: float) -> Lanes:
    bound = channel_ceiling(run, 0, whole[0], total)
    for category in range(1, len(run.gaps)):
        bound = bound + channel_ceiling(run, category, whole[category], total)
    return bound


MULTINOMIAL = Model(Likelihood(llr, subjects, ceiling), None, "categories", has_direction=False)
