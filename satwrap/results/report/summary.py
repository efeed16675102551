"""The short summary, for a terminal and for a notebook."""

import textwrap

from satwrap.core.display.templating import render
from satwrap.core.display.wording import aligned
from satwrap.results.figures.colouring import cluster_colours
from satwrap.results.record.record import Record
from satwrap.results.record.shapes import Geometries
from satwrap.results.report import adjustment, prose
from satwrap.results.report.terms import cluster_rows

MOST_CLUSTERS = 10
_WIDTH = 100


def _shortened(record: Record) -> tuple[list[dict[str, str]], str]:
    """The first clusters and the whole study's row, and a word on those left out."""
    rows = cluster_rows(record, record.chosen_size, MOST_CLUSTERS)
    left_out = len(record.at(record.chosen_size)) - MOST_CLUSTERS
    return rows, f"{left_out} more {'is' if left_out == 1 else 'are'} in the table of clusters." if left_out > 0 else ""


def _assumed(record: Record) -> list[str]:
    """Of points alone: there is little doubt that large polygons are areas."""
    are_polygons = not record.locations_are_persons and Geometries(record).has_polygons
    return [] if are_polygons else prose.assumed_locations(record)


def as_text(record: Record) -> str:
    def wrapped(*sentences: str) -> str:
        return textwrap.fill(" ".join(sentences), _WIDTH, break_on_hyphens=False)

    rows, left_out = _shortened(record)
    label = " (approximate)" if record.approximate else ""
    parts = [
        f"{prose.headline(record)}{label}.\n{wrapped(*prose.choice(record))}",
        aligned(list(rows[0]), [list(row.values()) for row in rows]) if rows else "",
        left_out,
        "\n".join(map(wrapped, prose.comparisons(record))),
        wrapped(adjustment.finding(record)),
        wrapped(*_assumed(record)),
    ]
    # Plain marks, for consoles and logs that are not UTF-8.
    return "\n\n".join(filter(None, parts)).translate(str.maketrans("“”", '""'))


def as_html(record: Record) -> str:
    rows, left_out = _shortened(record)
    return render(
        "report/summary.html.j2",
        headline=prose.headline(record),
        choice=prose.choice(record),
        rows=rows,
        colours=cluster_colours(record, record.at(record.chosen_size)),
        after=[left_out, *prose.comparisons(record), " ".join(_assumed(record)), *record.notes],
        warnings=prose.cautions(record),
    )
