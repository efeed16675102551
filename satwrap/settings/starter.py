"""The commented params.yaml with which a study starts."""

from satwrap.core.display.templating import TEMPLATES, render
from satwrap.core.settings import Geography
from satwrap.models.registry import MODELS
from satwrap.readers.proposal import Proposal
from satwrap.settings.questions import question_lines
from satwrap.settings.safe_yaml import as_yaml
from satwrap.settings.schema import SCHEMA_FILE

EXAMPLE_FILES = ("cases.csv", "districts.geojson")


def params_text(proposal: Proposal) -> str:
    model = MODELS[proposal.model]
    helpers = {"yaml": as_yaml, "question_lines": question_lines}
    return render("example/params.yaml.j2", proposal=proposal, model=model, schema=SCHEMA_FILE, **helpers)


def example_files() -> dict[str, bytes]:
    """The example's settings and data, by name."""
    title = "A made-up island of 150 districts, on which two towns have a raised risk."
    columns = {"id": "district", "cases": "cases", "population": "population"}
    island = Geography(file=EXAMPLE_FILES[1], id="name")
    text = params_text(Proposal(title, "poisson", EXAMPLE_FILES[0], columns, geography=island))
    data = {name: (TEMPLATES / "example" / name).read_bytes() for name in EXAMPLE_FILES}
    return {"params.yaml": text.encode(), **data}
