import numpy as np
import pandas as pd
import pytest

import satwrap


def outbreaks(*raised, everywhere=1):
    """Twelve places in a row over 20 days. Each outbreak is its places, its days and its cases."""
    counts = np.full((12, 20), 10)
    counts[:, 17:19] *= everywhere
    for places, days, cases in raised:
        counts[places, days] = cases
    place, day = np.indices(counts.shape).reshape(2, -1)
    return pd.DataFrame({"id": place, "x": place**1.1, "y": 0, "date": day + 1, "cases": counts.ravel()})


def scan(rows, **time):
    time = {"unit": "generic", "max_duration": 4, **time}
    return satwrap.analyze(rows.assign(population=1000), model="poisson", time=time, replicates=99)


@pytest.mark.filterwarnings("ignore")
def test_without_repeats_a_location_keeps_only_its_likeliest_cluster():
    rows = outbreaks((0, slice(2, 5), 70), (0, slice(12, 15), 50), (9, slice(12, 15), 45))
    assert scan(rows).clusters.center.tolist() == ["0", "0", "9"]
    short = scan(rows, repeats=False)
    assert short.clusters[["center", "start"]].to_numpy().tolist() == [["0", 3], ["9", 13]]
    assert short.locations.id.is_unique
    assert "whatever their periods" in short.methods()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("cases", "sizes"), [(45, [12]), (300, [1])])
def test_a_cluster_of_the_whole_map_holds_every_location(cases, sizes):
    rows = outbreaks((0, slice(2, 5), cases), everywhere=4)
    assert scan(rows, repeats=False, include_temporal=True).locations.id.is_unique
    assert scan(rows, repeats=False, include_temporal=True).clusters.n_locations.tolist()[:1] == sizes


def test_satscan_cannot_leave_out_repeats():
    with pytest.raises(satwrap.InputError, match=r"time\.repeats"):
        satwrap.analyze(outbreaks(), model="permutation", time={"repeats": False}, engine="satscan")


def test_a_temporal_scan_says_what_the_rules_of_overlap_do_to_it():
    rows = outbreaks(everywhere=4)[["date", "cases"]]
    time = {"unit": "generic", "scan": "temporal", "repeats": False}
    with pytest.warns(UserWarning, match="`overlap` has no effect"):
        result = satwrap.analyze(rows, model="poisson", time=time, overlap="no_centres", replicates=99)
    assert "were the most likely of all" in result.methods()


@pytest.mark.parametrize("kind", ["seasonal", "trend"])
def test_a_scan_that_has_no_repeats_refuses_the_key(kind):
    with pytest.raises(satwrap.InputError, match=r"`time\.repeats` does not apply"):
        scan(outbreaks(), scan=kind, repeats=False)
