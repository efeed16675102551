"""Studies and lists of clusters written out by hand, so that the criteria are tested apart from the scan."""

import numpy as np
import shapely

from satwrap.core.scan import Cluster, Scan
from satwrap.core.settings import Settings
from satwrap.core.study import DataSet, Places, Rows, Study
from satwrap.engine.cells import tabulate
from satwrap.mrcs.selection import select


def strip(count, polygons=True):
    """Unit squares in a row."""
    x = np.arange(count, dtype=float)
    shapes = shapely.box(x, 0, x + 1, 1) if polygons else None
    return Places(tuple(f"p{place}" for place in range(count)), np.column_stack([x, 0 * x]), shapes=shapes)


def by_place(counts):
    return Rows(np.arange(len(counts)), np.array(counts, float))


def poisson(cases, population, **options):
    return Study(strip(len(cases), **options), (DataSet(by_place(cases), census=by_place(population)),))


def categorical(table):
    table = np.array(table, float)
    place, category = np.indices(table.shape).reshape(2, -1)
    rows = Rows(place, table.ravel(), category=category)
    return Study(strip(len(table)), (DataSet(rows, categories=tuple("abcdef"[: table.shape[1]])),))


def measured(values, **columns):
    """`values` holds a list for each place."""
    place = np.repeat(np.arange(len(values)), [len(some) for some in values])
    arrays = {name: np.array(column) for name, column in columns.items()}
    rows = Rows(place, np.ones(len(place)), value=np.concatenate(values).astype(float), **arrays)
    return Study(strip(len(values)), (DataSet(rows),))


def window(*sites, high=True, p=0.001, first=0, stop=1):
    return {"sites": np.array(sites), "high": high, "p_value": p, "first": first, "stop": stop}


def selected(model, study, lists, mrcs=(), **options):
    """`lists` maps each size to its windows, best first."""
    settings = Settings(model=model, mrcs={"sizes": list(lists), **dict(mrcs)}, **options)
    cells = tabulate(study, settings)

    def cluster(sites, high, first, stop, p_value):
        llr = sum(cells.llr(tally, tally.sums(sites, first, stop), high) for tally in cells.tallies)
        return Cluster(int(sites[0]), sites, first, stop, llr, llr, high, 1.0, p_value=p_value)

    clusters = {float(size): tuple(cluster(**each) for each in windows) for size, windows in lists.items()}
    return select(study, cells, Scan(clusters, np.zeros(999)), settings)
