"""The purely temporal scan: a space-time scan of a map that is taken as one location."""

from collections.abc import Iterator

from satwrap.analysis.kinds.space_time import SpaceTime
from satwrap.core.scan_kind import IdleKeys, ScanInSatscan, ScanWords
from satwrap.core.settings import Settings

_PLACE_KEYS = (
    *("window.shape", "window.max_size", "window.max_radius", "mrcs.sizes", "neighbours", "overlap"),
    *("crs", "columns.x", "columns.y", "columns.lat", "columns.lon"),
)


class Temporal(SpaceTime):
    words = ScanWords(
        "a purely temporal scan",
        "{analysis} purely temporal",
        cells="time intervals",
        reported="The scan was purely temporal, and clusters with {level} are reported.",
    )
    satscan = ScanInSatscan("{analysis} Purely Temporal")
    gumbel_family = ""
    uses_locations = False
    has_radius = False
    figures = ("courses", "timeline")

    def is_asked_for(self, settings: Settings) -> bool:
        return settings.time is not None and settings.time.scan == "temporal"

    def idle_keys(self, settings: Settings) -> Iterator[IdleKeys]:
        yield from super().idle_keys(settings)
        yield IdleKeys(_PLACE_KEYS, "the scan ignores place")

    def overlap_rule(self, settings: Settings) -> str:
        return "did not overlap a more likely one" if settings.allows_repeats else "were the most likely of all"
