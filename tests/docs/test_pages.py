"""Every page of "Start" and "How do I" runs from top to bottom, in an empty folder, and prints what it shows."""

import pytest

from tests.docs.pages import DOCS, Reader, blocks, shows

PAGES = [f"{folder}/{page.name}" for folder in ("start", "how-to") for page in sorted((DOCS / folder).glob("*.md"))]


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES)
def test_the_page_runs(page, run, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = blocks(page)
    assert any(language == "text" for language, _ in found), "Show something that it prints."
    reader = Reader(run, capsys)
    for language, text in found:
        reader.follow(language, text)


def test_shown_output_must_be_printed():
    assert shows("2 clusters,\n  of 9   areas", "2 clusters, … 9 areas\n")
    assert not shows("2 clusters of 9 areas", "2 clusters … 8 areas")
