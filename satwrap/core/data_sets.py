"""The settings with which each of several data sets is read."""

from satwrap.core.settings import Settings


def settings_of_sets(settings: Settings) -> dict[str, Settings]:
    """By name; a lone data set has none. An entry's keys take the place of the general ones."""
    found = {}
    for entry in settings.data_sets:
        columns = entry.columns.model_dump(exclude_defaults=True)
        own = {key: value for key in ("data", "population") if (value := getattr(entry, key)) is not None}
        one = settings.changed(columns=columns, data_sets=(), **own)
        found[entry.name] = one.model_copy(update={"where": settings.where | entry.where})
    return found or {"": settings}
