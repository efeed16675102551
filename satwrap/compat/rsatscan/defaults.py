"""The parameter file with which rsatscan 1.0.9 starts, for each version of SaTScan."""

from satwrap.satscan.key_table import KEYS, TABLE_KEYS, Version
from satwrap.satscan.prm import prm_text

RELEASES = {(9, 2): 0, (9, 3): 1, (9, 4): 0, (9, 5): 0, (9, 6): 0, (9, 7): 0}
RELEASES |= {(10, 0): 2, (10, 1): 1, (10, 2): 0, (10, 3): 0}

_VIEWERS = ("LaunchKMLViewer", "LaunchCartesianGraph", "LaunchMapViewer")
_SWITCHED_ON = ("OutputShapefiles", *(f"{TABLE_KEYS[table]}DBase" for table in ("sci", "gis", "rr")), *_VIEWERS)
_EMAIL_BODY = "<linebreak><linebreak>".join(f"<{part}-paragraph>" for part in ("summary", "location", "footer"))
_EMAIL = {"CustomEmailSubjectLine": "SaTScan Results - <results-name>", "CustomEmailMessageBody": _EMAIL_BODY}


def _sections(version: Version) -> dict[str, str]:
    """The keys that this version keeps in another section than the newest does."""
    if version == (10, 1):
        return {key.name: "Email Alerts" for key in KEYS.values() if key.section == "Notifications"}
    if version < (10, 0):
        moved = {key.name: "Border Analysis" for key in KEYS.values() if key.section == "Miscellaneous Analysis"}
        return moved | {"OutputGoogleMaps": "Spatial Output"}
    return {}


def default_lines(version: Version) -> list[str]:
    switches = dict.fromkeys(_SWITCHED_ON, True) | {
        "MostLikelyClusterEachCentroidDBase": version < (10, 3),
        "SaveSimLLRsDBase": version < (10, 0) or version == (10, 2),
        "OutputGoogleMaps": version >= (10, 0),
        "ReportGiniClusters": version in ((9, 2), (10, 2)),
        "LogRunToHistoryFile": version == (9, 2),
    }
    values = _EMAIL | {name: "y" if on else "n" for name, on in switches.items()}
    values["NonCompactnessPenalty"] = "0" if (9, 3) <= version <= (10, 1) else "1"
    values["Version"] = f"{version[0]}.{version[1]}.{RELEASES[version]}"
    known = {name: value for name, value in values.items() if KEYS[name.lower()].belongs_to(version)}
    return prm_text(known, _sections(version)).splitlines()
