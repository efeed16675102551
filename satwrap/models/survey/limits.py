"""What cannot go with a survey's weights."""

from collections.abc import Iterator

from satwrap.core.message import Message, Option, Public
from satwrap.core.settings import Settings

_REMOVE = Message("Remove one of the two.")


def survey_faults(settings: Settings) -> Iterator[Message]:
    if not (settings.columns.weight or any(entry.columns.weight for entry in settings.data_sets)):
        return
    barred = {
        "time": (settings.time is not None, Message("To compare survey rounds, name their column in `by`.")),
        "data_sets": (bool(settings.data_sets), Message("To compare parts of the sample, name their column in `by`.")),
        "adjust.overdispersion": (
            settings.adjust.overdispersion,
            Message("Remove it: a survey's scan allows for the variation between its points already."),
        ),
        "window.shape": (settings.window.shape == "flexible", Message("Scan with circles or ellipses.")),
        "window.risk": (settings.window.risk != "even", _REMOVE),
        "mrcs.bootstrap": (settings.mrcs.bootstrap > 0, _REMOVE),
        "oliveira": (settings.oliveira > 0, _REMOVE),
        "engine": (settings.engine != "python", Message("SaTScan takes no sampling weights. Set `engine: python`.")),
    }
    for key, (is_set, fix) in barred.items():
        if is_set:
            yield Message(
                "{option}, as it is set, cannot go with the sampling weights of `columns.weight`. {fix}",
                option=Option(key),
                fix=Public(fix),
            )
