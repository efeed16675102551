"""What the models of cases against expected cases share: Poisson, permutation, Bernoulli and exponential."""

from collections.abc import Sequence
from typing import Any

from satwrap.core.display.wording import counted, number, whole
from satwrap.core.study import Floats
from satwrap.core.tally import Tally
from satwrap.models.measures import Measure, Part, SatscanNames, expected_text, ratio, relative_risk
from satwrap.models.model import Model, Step, Values, grouped_terms

RISK_KEY = "Relative risk is the risk inside the cluster over the risk outside it."
KULLDORFF_1997 = "Kulldorff M. A spatial scan statistic. Commun Stat Theory Methods. 1997;26(6):1481–96."


def _expected(part: Part) -> Any:
    assert isinstance(part.model, RateModel)
    return part.model.expected(part)


def _relative_risk(part: Part) -> Any:
    if not part.stratified:
        return relative_risk(part[OBSERVED], part[EXPECTED], part.tally.totals[0][0])
    cases = part.tally.counts[part.during].sum()
    size = part.tally.size[part.during].sum()
    expected = part.size * ratio(cases, size) if not part.tally.is_standardised else part[EXPECTED]
    return relative_risk(part[OBSERVED], expected, cases)


def _names(column: str, short: str, digits: int = 2) -> SatscanNames:
    return SatscanNames(column, f"CLU_{short}", f"LOC_{short}", column, digits)


OBSERVED = Measure("observed", lambda part: part.counts[..., 0], "Cases", whole, _names("OBSERVED", "OBS", 0))
EXPECTED = Measure("expected", _expected, "Expected", expected_text, _names("EXPECTED", "EXP"))
ODE = Measure("ode", lambda part: ratio(part[OBSERVED], part[EXPECTED]), satscan=_names("ODE", "ODE"))
RELATIVE_RISK = Measure(
    "relative_risk", _relative_risk, "Relative risk", number, _names("REL_RISK", "RR"), of_study=False
)
SUBJECTS = Measure("population", lambda part: part.size, "Subjects", whole, _names("POPULATION", "POP", 0))
PERCENT_CASES = Measure(
    "", lambda part: 100 * ratio(part[OBSERVED], part.size), satscan=SatscanNames("PCT_CASES", digits=1)
)
RISKS = (OBSERVED, EXPECTED, ODE, RELATIVE_RISK)
TOTAL = {"Total number of cases": OBSERVED}
DESCRIBED = {"Number of cases": OBSERVED, "Expected cases": EXPECTED, "Observed / expected": ODE}


def gini_step(part: Part) -> Step:
    return part[OBSERVED], part[EXPECTED], part.tally.totals[0][0], part.tally.totals[0][0]


class RateModel(Model):
    """The first channel counts cases."""

    supports: tuple[str, ...] = ("limits.min_cases", "limits.min_risk")

    def expected(self, part: Part) -> Any:
        return part.size

    def excess(self, part: Part) -> float:
        return float(part[OBSERVED] - part[EXPECTED])

    def grouped_llr(self, tally: Tally, counts: Floats, size: Floats) -> float:
        return grouped_terms(counts, size)

    def lorenz_step(self, tally: Tally, counts: Floats, size: Floats, high: Sequence[bool]) -> Step:
        (cases,), total = tally.totals
        return counts[:, 0], size * (cases / total), cases, cases

    def time_series(self, part: Part, during: slice) -> tuple[Floats, Floats, int | None]:
        return part[OBSERVED], part[EXPECTED], None

    def outcome(self, found: Values, totals: Values, categories: Sequence[str]) -> str:
        cases = counted(found["observed"] or 0, self.words.time_series[0].lower().removesuffix("s"))
        risk = f", a relative risk of {number(found['relative_risk'])}" if "relative_risk" in found else ""
        return f"{cases} where {expected_text(found['expected'])} were expected{risk}"
