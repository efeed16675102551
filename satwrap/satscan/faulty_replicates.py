"""Analyses in which the SaTScan program's own replicates cannot be trusted."""

from satwrap.core.message import Message
from satwrap.core.settings import Settings
from satwrap.models.registry import in_satscan


def unsound_replicates(settings: Settings) -> tuple[Message, ...]:
    """A warning for whoever is given SaTScan's p-values, if these settings call for one."""
    if not (settings.adjust.weekday and in_satscan(settings.model).faulty_weekday_replicates):
        return ()
    return (
        Message(
            "SaTScan 10.3.2 draws faulty replicates for the Bernoulli model with the weekday adjustment, so its "
            "p-values are wrong and it can miss real clusters. Use those of satwrap's own engine."
        ),
    )
