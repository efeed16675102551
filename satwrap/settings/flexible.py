"""What cannot go with flexibly shaped windows, and what their user is told."""

from collections.abc import Iterator

from satwrap.core.settings import Settings
from satwrap.core.sites import Sites
from satwrap.core.study import Study
from satwrap.engine.contiguity import TOUCHING_WORDS, island_notes, touching_by
from satwrap.models.registry import model_named

MOST_ENUMERATED = 20  # locations, for a model without a bound: each one more nearly doubles the time


def flexible_faults(settings: Settings, study: Study | None) -> Iterator[str]:
    if settings.window.shape != "flexible":
        return
    if settings.engine == "satscan":
        yield "The SaTScan program has no flexible windows. Remove `engine: satscan`, or change `window.shape`."
    if settings.time is not None:
        yield "Flexible windows are purely spatial. Remove the `time` section, or change `window.shape`."
    if not model_named(settings.model).has_convex_ratio and settings.window.max_locations > MOST_ENUMERATED:
        yield (
            f"`window.max_locations` is {settings.window.max_locations}, but the {settings.model} model tries every "
            f"flexible window, and each location nearly doubles their number. Set it to {MOST_ENUMERATED} or fewer."
        )
    prm = settings.prm
    obstacles = {
        "a rule that lets clusters overlap (`overlap`)": prm.overlap_rule,
        "a largest reported radius (MaxSpatialSizeInDistanceFromCenter_Reported)": prm.reported_radius,
        "several data sets": settings.data_sets or (study and len(study.data_sets) > 1),
        "a grid file": study and study.places.centres is not None,
        "SaTScan's neighbours or network file": study and study.places.neighbours is not None,
    }
    for obstacle, given in obstacles.items():
        if given:
            yield f"Flexible windows cannot go with {obstacle}. Do without that, or change `window.shape`."


def flexible_notes(study: Study, sites: Sites, settings: Settings) -> Iterator[str]:
    if settings.window.shape == "flexible" and (touching := touching_by(study.places)):
        yield f"Two locations counted as neighbours if {TOUCHING_WORDS[touching]}."
        yield from island_notes(study.places, sites)
        yield "The results have no `satscan` folder, because the SaTScan program has no flexible windows."
