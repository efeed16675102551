"""The probability models. A new one is a module here, and an entry in `MODELS`."""

from collections.abc import Sequence

import numpy as np

from satwrap.engine.layer import Layer
from satwrap.engine.models.bernoulli import BERNOULLI
from satwrap.engine.models.exponential import EXPONENTIAL
from satwrap.engine.models.model import Model
from satwrap.engine.models.multinomial import MULTINOMIAL
from satwrap.engine.models.normal import NORMAL, WEIGHTED_NORMAL
from satwrap.engine.models.ordinal import ORDINAL, pooled
from satwrap.engine.models.poisson import PERMUTATION, POISSON
from satwrap.settings import ModelName
from satwrap.study import Floats

__all__ = ["MODELS", "Model", "model_of", "pooled", "whole_of", "window_llr"]

MODELS: dict[ModelName, Model] = {
    "poisson": POISSON,
    "permutation": PERMUTATION,
    "bernoulli": BERNOULLI,
    "ordinal": ORDINAL,
    "multinomial": MULTINOMIAL,
    "exponential": EXPONENTIAL,
    "normal": NORMAL,
}


def model_of(name: ModelName, layers: Sequence[Layer]) -> Model:
    weighted = name == "normal" and any(layer.cases.weight is not None for layer in layers)
    return WEIGHTED_NORMAL if weighted else MODELS[name]


def whole_of(name: ModelName, layer: Layer) -> Floats:
    """The study's totals, as the model's functions take them."""
    counts, size = layer.totals
    return np.append(counts, layer.sum_of_squares if size else 0.0) if name == "normal" else counts


def window_llr(name: ModelName, layer: Layer, counts: Floats, size: float, high: bool) -> float:
    """The ratio of any set of cells, given its `Layer.sums`; 0 if it departs the other way."""
    inside, whole = np.asarray(counts, np.float64).tolist(), whole_of(name, layer).tolist()
    return float(MODELS[name].likelihood.llr(inside, float(size), whole, layer.totals[1], 1.0 if high else -1.0))
