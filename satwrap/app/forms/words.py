"""Plain words for the keys that a newcomer meets. Any other key goes by its own name and its declared help."""

LABELS = {
    "model": "What is the outcome?",
    "data": "Table",
    "geography.file": "Map",
    "geography.id": "Id in the map",
    "population.file": "Population file",
    "population.id": "Id in the population file",
    "population.population": "People at risk",
    "population.expected": "Or expected cases",
    "population.date": "Date or year of the count",
    "columns.id": "Location id",
    "columns.name": "Name of the location",
    "columns.cases": "Cases",
    "columns.population": "Population at risk",
    "columns.expected": "Expected cases",
    "columns.category": "Category",
    "columns.value": "Measurement",
    "columns.time": "Survival time",
    "columns.lat": "Latitude",
    "columns.lon": "Longitude",
    "columns.x": "X (easting)",
    "columns.y": "Y (northing)",
    "columns.covariates": "Categories",
    "columns.continuous": "Numbers, with a straight effect",
    "columns.splines": "Numbers, with a curved effect",
    "categories": "Order of the categories",
    "read.unplaced": "Rows with no known place",
    "read.incomplete": "Rows with gaps",
    "read.header": "First row names the columns",
    "geography.header": "The map's first row names the columns",
    "population.header": "The population's first row names the columns",
    "read.cumulative": "Counts are running totals",
    "read.case_label": "Value that marks a case",
    "time": "Where, or where and when?",
    "time.unit": "Count time in",
    "time.week": "Kind of week",
    "time.analysis": "Which periods?",
    "time.start": "First day",
    "time.end": "Last day",
    "direction": "High or low?",
    "adjust.weekday": "Day of the week",
    "adjust.season": "Season",
    "adjust.trend": "Trend over time",
    "adjust.place": "Each location's usual rate",
    "adjust.overdispersion": "Overdispersion",
    "window.max_size": "Scanning size",
    "crs": "Coordinate system",
    "by": "A separate analysis for each",
    "map.boundaries": "Boundaries to draw",
    "map.name": "Names of those areas",
    "privacy.locations": "What are the points?",
    "privacy.least_count": "Smallest count to show",
    "privacy.internal": "Also write a confidential report",
    "mrcs.alpha": "Significance level",
    "p_value": "P-value",
    "oliveira": "Oliveira's F",
}
HELP = {
    "data": "The study keeps a copy. If you correct your file, choose it again.",
    "geography.file": "Needed unless the table has coordinates.",
    "population.file": "Needed only if neither the table nor the map has it.",
    "geography.id": "Its column with the same names or codes as the table.",
    "columns.id": "The name or code of each row's place.",
    "columns.lat": "In degrees.",
    "columns.lon": "In degrees.",
    "read.unplaced": "",
    "geography.header": "",
    "population.header": "",
    "columns.date": "Of the cases. Onset is best, if it is known.",
    "adjust.weekday": "Such as fewer visits at weekends.",
    "columns.cases": "How many each row stands for.",
    "columns.controls": "The number who are not cases.",
    "columns.population": "Everyone, the cases too.",
    "columns.expected": "In place of a population.",
    "columns.category": "Such as the stage or the type.",
    "columns.value": "The number that was measured.",
    "columns.time": "Until the event, or the end of follow-up.",
    "columns.censored": "1 if follow-up ended without the event.",
    "columns.event": "Or the opposite: 1 if the event was seen.",
    "columns.covariates": "Such as sex or age group.",
    "columns.continuous": "Such as age or income.",
    "columns.splines": "Where the effect may bend, as that of age or temperature.",
    "read.case_label": "If the column of cases or events holds two words.",
    "categories": "Lowest first, with commas between them.",
    "by": "Optional. Such as each year or disease, side by side in one report.",
    "map.boundaries": "Optional. Borders, such as wards, to draw under the points.",
    "privacy.locations": "The report never names or draws a person or a home.",
    "model": "",
    "time": "",
    "time.unit": "The shortest period that a cluster can last.",
    "time.analysis": "",
    "direction": "",
    "read.sheet": "",
}
# For a key's value: its label and its help.
CHOICES = {
    "model": {
        "poisson": ("Cases in a population", "Counts, with the people at risk or the expected cases."),
        "bernoulli": ("Cases and controls", "Yes or no for each person, or positives among those tested."),
        "permutation": ("Dated cases alone", "A line list with no population, to find outbreaks."),
        "exponential": ("Survival times", "Time to an event, which may be censored."),
        "ordinal": ("Ordered categories", "Such as the stage of a cancer."),
        "multinomial": ("Unordered categories", "Such as the type of an infection."),
        "normal": ("A measurement", "Such as birth weight."),
    },
    "time": {"": ("Where", "Over the whole period."), "{}": ("Where and when", "Needs a column of dates.")},
    "time.analysis": {
        "retrospective": ("Any (retrospective)", ""),
        "prospective": ("Still going on (prospective)", ""),
    },
    "privacy.locations": {
        "auto": ("Judge by their counts", ""),
        "areas": ("Areas or villages", ""),
        "persons": ("Persons or homes", ""),
    },
    "time.week": {"iso": ("ISO, from Monday", ""), "mmwr": ("MMWR, from Sunday", "")},
}
HEADINGS = {
    "": "General",
    "columns": "Other columns",
    "geography": "Map file",
    "population": "Population file",
    "window": "Size and shape of clusters",
    "adjust": "Other adjustments",
    "mrcs": "Reported size",
    "map": "Maps in the report",
    "satscan": "The SaTScan program",
}
EACH_ROW = "Each row is one case"
CASES_OR_CONTROLS = "A count, or 1 for a case and 0 for a control."
SAMPLING_WEIGHT = ("Sampling weight", "Only for a survey, such as a DHS.")
# For the button that makes a setting which a message suggests. Any other has the label and the value.
FIXES = {
    ("read.unplaced", "leave_out"): "Leave out the rows with no known place",
    ("read.incomplete", "leave_out"): "Leave out the rows with gaps",
}


def plain(name: str) -> str:
    """`leave_out` as "Leave out"."""
    words = {"true": "yes", "false": "no"}.get(name, name).replace("_", " ")
    return words[:1].upper() + words[1:]


def label(key: str) -> str:
    return LABELS.get(key) or plain(key.rpartition(".")[2])


def choice(key: str, value: str) -> tuple[str, str]:
    """Its label and its help."""
    return CHOICES.get(key, {}).get(value, (plain(value), ""))
