"""What was found, in plain words."""

from collections import defaultdict
from collections.abc import Sequence

from satwrap.core.display.wording import counted, listed, percent
from satwrap.core.message import Message, Public
from satwrap.core.message_parts import BLANK
from satwrap.mrcs.criteria import CRITERIA
from satwrap.results.record.record import ClusterRecord, Record
from satwrap.results.report import areas, standing, variation
from satwrap.results.report.estimates import FALLEN
from satwrap.results.report.standing import adjective
from satwrap.results.report.terms import has_both_directions, is_withheld, sentence, stretch
from satwrap.satscan.terms import worded

MOST_DESCRIBED = 3


def headline(record: Record) -> str:
    reported = record.at(record.chosen_size)
    clusters = reported if adjective(record) == "listed" else [reported[at] for at in standing.standing(record)]
    terms = record.model.words
    if not clusters:
        return f"No {adjective(record)} cluster"
    count = counted(len(clusters), f"{adjective(record)} cluster")
    high = sum(cluster.high for cluster in clusters)
    if has_both_directions(record) and 0 < high < len(clusters):
        return f"{count}{areas.in_headline(record)}: {high} of {terms.high}, {len(clusters) - high} of {terms.low}"
    return f"{count} of {terms.high if high else terms.low}{areas.in_headline(record)}"


def study_period(record: Record) -> str:
    is_dated = record.intervals and record.kind.dates_have_year
    days = (record.intervals[0][0], record.intervals[-1][1]) if is_dated else record.period
    return "" if days is None else stretch(*days, is_bare=True)


def _covered(clusters: Sequence[ClusterRecord]) -> set[int]:
    return set().union(*(cluster.members for cluster in clusters))


def extent(record: Record, size: float | None) -> str:
    clusters = record.at(size)
    if not clusters:
        return f"no {adjective(record)} cluster"
    if record.locations_are_persons:
        return counted(len(clusters), "cluster")
    return f"{counted(len(clusters), 'cluster')} covering {counted(len(_covered(clusters)), 'location')}"


def choice(record: Record) -> list[str]:
    """How the size was chosen; or, with no cluster, what that does and does not mean."""
    size = record.chosen_size
    level = f"p < {record.settings.mrcs.alpha:g}"
    if size is None:
        sentences = [f"No cluster reached {level}" + (" at any candidate size." if record.kind.uses_locations else ".")]
        terms = record.model.words
        direction = record.settings.direction
        if direction != "both" and terms.high != terms.low:
            sentences.append(f"Only clusters of {terms.high if direction == 'high' else terms.low} were sought.")
        if record.most_likely is not None and not record.default.clusters:
            sentences.append(sentence(record, "The most likely one", record.clusters[record.most_likely]))
            sentences.append("Chance alone could well give that, though a weak cluster is not ruled out.")
        return sentences
    if not record.kind.uses_locations:
        return [record.kind.words.reported.format(level=level)]
    of_what = f"{percent(size)} of {record.model.words.at_risk}"
    clusters = record.at(size)
    covered = len(_covered(clusters))
    total = record.location_count
    places = f"{covered:,} of the {counted(total, 'location')}" if total else counted(covered, "location")
    covering = "" if record.locations_are_persons else f", covering {places}"
    if record.criterion is None:
        return [f"Clusters with {level} are reported{covering}. Each may hold up to {of_what}."]
    found = f"That gives {counted(len(clusters), 'cluster')} with {level}{covering}."
    if len(record.sizes) == 1:
        return [f"The only candidate for the maximum reported cluster size was {of_what}.", found]
    extension = " (with a time axis this is our extension of the published method)" if record.intervals else ""
    label = CRITERIA[record.criterion].label
    return [f"The {label} criterion chose a maximum reported cluster size of {of_what}{extension}.", found]


def leading_clusters(record: Record) -> dict[int, str]:
    """By position, a sentence on each of the first that stand."""
    clusters = record.at(record.chosen_size)
    leading = standing.standing(record)[:MOST_DESCRIBED]
    return {at: sentence(record, f"Cluster {at + 1}", clusters[at]) for at in leading}


def reservations(record: Record) -> list[str]:
    """On the clusters in the table that are no findings."""
    size = record.chosen_size
    sentences = []
    if size is not None and adjective(record) == "listed":
        count = sum(standing.significant(record, size))
        level = record.settings.mrcs.significance_level
        sentences.append(f"Of the listed clusters, {count or 'none'} {'has' if count < 2 else 'have'} p < {level:g}.")
    if fallen := [str(at + 1) for at, has_fallen in enumerate(standing.fallen(record, size)) if has_fallen]:
        subject = f"Cluster {fallen[0]} does" if len(fallen) == 1 else f"Clusters {listed(fallen)} do"
        sentences.append(
            f"{subject} not stand out once the clusters of the other direction are left out "
            f"(marked {FALLEN} in the table)."
        )
    return sentences


def against_default(record: Record) -> list[str]:
    size = record.default.size
    chosen = record.at(record.chosen_size)
    default = record.at(size)
    if size == record.chosen_size and record.criterion is not None and len(record.sizes) > 1:
        return [f"That is the default size too, which is the scanning size of {percent(size)}."]
    if size == record.chosen_size or not default:
        return []
    opening = f"With no choice of size, the default size of {percent(size)} would have reported"
    if default == chosen:
        return [f"{opening} the same."]
    sentences = [f"{opening} {extent(record, size)}."]
    for large in default[:MOST_DESCRIBED]:
        members = set(large.members)
        inside = [
            str(number)
            for number, small in enumerate(chosen, 1)
            if 2 * len(members.intersection(small.members)) > len(small.members)
            and small.first < large.stop
            and large.first < small.stop
        ]
        if len(inside) > 1:
            merged = f"clusters {listed(inside)}" if len(inside) <= 6 else f"{len(inside)} of the clusters"
            between = 0 if record.locations_are_persons else len(members - _covered(chosen))
            others = f", with {counted(between, 'other location')}" if between else ""
            subject = "It" if len(default) == 1 else "One of them"
            sentences.append(f"{subject} merges {merged}{others}.")
            break
    return sentences


def agreement(record: Record) -> list[str]:
    """Criteria agree if their sizes give the same clusters."""
    if record.chosen_size is None or len(record.choices) < 2 or len(record.sizes) < 2:
        return []
    chosen = record.at(record.chosen_size)
    same: list[str] = []
    others: dict[float, list[str]] = defaultdict(list)
    for name, size in record.choices.items():
        if size is not None:
            (same if record.at(size) == chosen else others[size]).append(CRITERIA[name].label)
    if not others:
        verdict = "agree on this" if record.criterion else "would report the same clusters"
        return [f"All {len(same)} criteria {verdict} ({listed(same)})."] if same else []
    parts = [
        f"{listed(names)} would choose {percent(size)} ({counted(len(record.at(size)), 'cluster')})"
        for size, names in sorted(others.items())
    ]
    if not same:  # the size is fixed, and no criterion would keep it
        return [f"If the size were chosen, {'; '.join(parts)}."]
    lead = f"{listed(same)} give this result" if len(same) > 1 else f"only {same[0]} gives this result"
    return [f"The criteria differ: {'; '.join([lead, *parts])}."]


def stability(record: Record) -> list[str]:
    found = record.stability
    if found is None:
        return []
    opening = f"In {counted(found.resamples, 'resample')} of the data,"
    none = f"{found.none_share:.0%}"
    if record.chosen_size is None or record.criterion is None:
        return [f"{opening} {none} had no {adjective(record)} cluster."]
    own = found.size_shares[[entry.size for entry in record.sizes].index(record.chosen_size)]
    return [f"{opening} {own:.0%} chose this size again, and {none} had no {adjective(record)} cluster."]


def comparisons(record: Record) -> list[str]:
    """A paragraph on each of these topics of which there is something to say."""
    return [
        " ".join(said)
        for topic in (reservations, areas.sentences, against_default, agreement, stability, variation.measured)
        if (said := topic(record))
    ]


def assumed_locations(record: Record) -> list[str]:
    """Whether the locations were taken for persons or for areas, unless the settings say."""
    if record.settings.privacy.locations != "auto" or not record.kind.uses_locations:
        return []
    if record.locations_are_persons:
        return [
            "The locations are taken to be persons or homes, so the report names and draws none.",
            "If they are areas, set `privacy: {locations: areas}`.",
        ]
    return [
        "The locations are taken to be areas, so the report names and draws them.",
        "If they are persons or homes, set `privacy: {locations: persons}`.",
    ]


def privacy(record: Record) -> list[str]:
    """What a public record withholds, and why."""
    sentences = assumed_locations(record)
    least = record.least_count
    if record.locations_are_persons and record.kind.uses_locations and not sentences:
        sentences.append("The locations are persons or homes, so none is named or drawn.")
    if least > 1 or any(map(is_withheld, record.clusters)):
        few = f"fewer than {least:,} people" if least > 2 else "one person"
        sentences.append(f"Cell suppression: a number is withheld if it tells of {few}, by itself or by subtraction.")
    if any(BLANK in text for text in (*record.warnings, *record.notes)):
        sentences.append("Ids and cells are left out of the warnings and notes; the command printed them in full.")
    return sentences


def loop_warning(record: Record) -> Message:
    return Message(
        "This folder held results for the same data at max_size {earlier_max_sizes}, and this scan used "
        "{max_size:g}. Trying several scanning sizes and keeping the best makes the p-values too small. Fix "
        "`window.max_size` beforehand and vary only the reported size (`mrcs.sizes`).",
        earlier_max_sizes=Public(listed(f"{size:g}" for size in record.earlier_max_sizes)),
        max_size=Public(record.settings.window.max_size),
    )


def cautions(record: Record) -> list[str]:
    approximate = [Message("This result is approximate. {why}", why=record.approximate)] if record.approximate else []
    loop = [loop_warning(record)] if record.earlier_max_sizes else []
    return list(worded([*approximate, *record.warnings, *loop], record.settings))
