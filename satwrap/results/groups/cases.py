"""The confidential files of all the groups: the list of their clusters' cases, and `internal.html`."""

from collections.abc import Mapping
from dataclasses import replace

from pandas import DataFrame

from satwrap.core.groups import Labels, title_of
from satwrap.results.groups import prose
from satwrap.results.groups.outcome import Index
from satwrap.results.groups.rows import Records
from satwrap.results.record.cases import CLUSTER_CASES
from satwrap.results.report import internal


def internal_page(records: Records, index: Index, cases: Mapping[Labels, DataFrame]) -> str:
    lists = [
        replace(one, heading=f"{title_of(labels)}: {one.heading.lower()}")
        for labels, table in cases.items()
        for one in internal.case_lists(records[labels], table)
    ]
    title = prose.first_of(records).settings.title or internal.TITLE
    return internal.as_html(title, prose.headline(records, index), lists, CLUSTER_CASES, prose.cautions(records, index))
