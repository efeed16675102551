"""The daily `report.html`."""

from collections.abc import Mapping

from satwrap.core.settings import Settings
from satwrap.core.templating import render
from satwrap.pipeline import Scanned
from satwrap.surveillance.history import Group
from satwrap.surveillance.outlook import Outlook


def as_html(outlook: Outlook, settings: Settings, scans: Mapping[Group, Scanned]) -> str:
    return render("watch/page.html.j2", outlook=outlook)
