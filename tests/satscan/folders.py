"""Small SaTScan runs on disk."""

from satwrap.satscan.inputs import read_study
from satwrap.satscan.keys import settings_from_prm
from satwrap.satscan.prm import prm_text, read_prm

FILES = {
    "a.geo": "01 0 0\n02 1000 0\n03 0 2000\n",
    "a.cas": "01 5\n02 1\n03 0\n",
    "a.pop": "01 unspecified 100\n02 unspecified 200\n03 unspecified 300\n",
}
KEYS = {"CaseFile": "a.cas", "PopulationFile": "a.pop", "CoordinatesFile": "a.geo"}
KEYS |= {"CoordinatesType": 0, "PrecisionCaseTimes": 0}
DAILY = {"AnalysisType": 3, "PrecisionCaseTimes": 3, "TimeAggregationUnits": 3}
DAILY |= {"StartDate": "2024/1/1", "EndDate": "2024/1/10"}


def write_folder(folder, files=None, **keys):
    """A Poisson run on three places, with these files and keys changed. In a key, `__` stands for a hyphen."""
    for name, content in (FILES | (files or {})).items():
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    values = {name.replace("__", "-"): str(value) for name, value in (KEYS | keys).items()}
    (folder / "a.prm").write_text(prm_text(values), encoding="utf-8")
    return folder / "a.prm"


def study_of(folder, files=None, **keys):
    prm = read_prm(write_folder(folder, files, **keys))
    return read_study(prm, settings_from_prm(prm)[0])
