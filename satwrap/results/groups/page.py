"""The one `report.html` of all the groups."""

from satwrap.core.display import wording
from satwrap.core.display.templating import render
from satwrap.core.groups import title_of
from satwrap.core.settings import Settings
from satwrap.results.figures.svg_maps import Drawing
from satwrap.results.groups import prose, rows
from satwrap.results.groups.atlas import Atlas
from satwrap.results.groups.methods import describe
from satwrap.results.groups.outcome import FOLDER, Index
from satwrap.results.groups.privacy import public_index
from satwrap.results.privacy.public import public_record
from satwrap.results.report import adjustment, methods, page, places, terms
from satwrap.results.report import prose as own_prose


def _shared_settings(records: rows.Records, index: Index) -> Settings:
    """Those of a group, less what is that group's own."""
    settings = prose.first_of(records).settings
    where = {name: values for name, values in settings.where.items() if name not in index.by}
    if len({record.settings.time for record in records.values()}) > 1:
        settings = settings.changed(time={"start": None, "end": "latest"})
    return settings.model_copy(update={"by": index.by, "where": where})


def as_html(atlas: Atlas, index: Index) -> str:
    records = {labels: public_record(record) for labels, record in atlas.records.items()}
    first = prose.first_of(records)
    index = public_index(index, first.least_count)
    paragraph, references = describe(records, index)
    with_clusters = next((record for record in records.values() if record.at(record.chosen_size)), None)
    drawn = atlas.groups if atlas.has_maps else []
    return render(
        "groups/page.html.j2",
        records=records,
        record=first,
        index=index,
        prose=prose,
        rows=rows,
        adjustment=adjustment,
        places=places,
        own_prose=own_prose,
        terms=terms,
        wording=wording,
        title_of=title_of,
        is_withheld=any(terms.is_withheld(cluster) for one in records.values() for cluster in one.at(one.chosen_size)),
        folder=FOLDER,
        kind=methods.kind_of_scan(first),
        with_clusters=with_clusters,
        most_named=page.MOST_NAMED,
        atlas=atlas,
        whole=Drawing(atlas.canvas) if atlas.has_maps else None,
        drawn=[(Drawing(one.canvas, f"g{number}-"), one) for number, one in enumerate(drawn)],
        methods=paragraph,
        references=references,
        **page.provenance(first.model_copy(update={"settings": _shared_settings(records, index)})),
    )
