"""Holds a parameter file against the key table: what is wrong, what is refused and what is ignored."""

from collections.abc import Iterator

from satwrap.core.errors import InputError
from satwrap.core.message import Message, Public
from satwrap.satscan.faults import USE_THE_BINARY, refuse
from satwrap.satscan.key_table import KEYS, Key
from satwrap.satscan.prm import FLAGS, Prm


def _is_on(prm: Prm, key: Key) -> bool:
    if key.section == "Power Evaluation" and not FLAGS.get(prm["PerformPowerEvaluation"].lower()):
        return False
    if key.needs:
        return False
    return FLAGS.get(prm[key.name].lower(), prm[key.name] != "")


def check_keys(prm: Prm) -> list[Message]:
    """Raise one InputError for every bad value and every feature that satwrap lacks, or return warnings."""
    faults = []
    warnings = []
    ignored = []
    for key in (key for key in KEYS.values() if key.name in prm.values):
        try:
            feature = key.lacking.get(prm.whole(key.name)) if key.lacking else None
            if key.status == "refused" and _is_on(prm, key):
                feature = key.help
            if feature:
                faults.append(f"{prm.cite(key.name)} asks for {feature}, which satwrap lacks. {USE_THE_BINARY}.")
            elif key.status == "ignored" and _is_on(prm, key):
                ignored.append(f"{key.name} ({key.help})")
            elif key.status == "supported" and all(FLAGS.get(prm[switch].lower()) for switch in key.needs):
                value = prm.value(key.name)
                if key.kind == "whole" and value != prm.number(key.name):
                    meaning = f" ({key.codes[value]})" if key.codes else ""
                    warnings.append(
                        Message(
                            "{key} is read as {value}{meaning}, as in SaTScan.",
                            key=prm.cite(key.name),
                            value=Public(value),
                            meaning=Public(meaning),
                        )
                    )
        except InputError as error:
            faults += error.messages
    refuse(faults)
    ignored += [f"{name} (line lists)" for name in prm.values if name.endswith("LinelistFieldMap") and prm[name]]
    if ignored:
        warnings.append(
            Message(
                "Ignored, as satwrap lacks them and they change no result: {ignored}.",
                ignored=Public(", ".join(ignored)),
            )
        )
    return warnings


def passed_over(prm: Prm) -> list[Key]:
    """The keys that are switched on, and have neither an effect nor a warning."""
    return [key for key in KEYS.values() if key.status == "passed over" and _is_on(prm, key)]


def unswitched_sizes(prm: Prm) -> Iterator[Message]:
    """SaTScan says nothing when a reported size is given but not switched on."""
    for name, scanning in (
        ("MaxSpatialSizeInPopulationAtRisk_Reported", "MaxSpatialSizeInPopulationAtRisk"),
        ("MaxSizeInMaxCirclePopulationFile_Reported", "MaxSpatialSizeInMaxCirclePopulationFile"),
        ("MaxSpatialSizeInDistanceFromCenter_Reported", "MaxSpatialSizeInDistanceFromCenter"),
    ):
        key = KEYS[name.lower()]
        on = [switch for switch in key.needs if FLAGS.get(prm[switch].lower())]
        try:
            changed = prm.number(name) not in (float(key.default), prm.number(scanning))
        except InputError:
            continue
        if len(on) < len(key.needs) and (changed or key.needs[-1] in on):
            missing = Message(" and ").join(f"{switch}=y" for switch in key.needs if switch not in on)
            yield Message(
                "{key} has no effect without {missing}. Add that to report only smaller clusters.",
                key=prm.cite(name),
                missing=Public(missing),
            )
