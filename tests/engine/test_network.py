import numpy as np
import pytest
from scipy.sparse.csgraph import dijkstra

from satwrap.engine.windows.network import along_network


@pytest.mark.parametrize("radius", [4.0, np.inf])
@pytest.mark.parametrize("seed", range(8))
def test_places_join_by_their_shortest_paths_and_a_tie_goes_to_the_lower_number(seed, radius):
    random = np.random.default_rng(seed)
    lengths = np.triu(random.integers(1, 5, (60, 60)) * (random.random((60, 60)) < 0.02 * (1 + seed)), 1)
    lengths = lengths + lengths.T
    links = [{int(other): float(row[other]) for other in np.flatnonzero(row)} for row in lengths]
    found = along_network(links, range(60), radius, first_paths=False)
    for centre, paths in enumerate(dijkstra(lengths, limit=radius)):
        order = np.argsort(paths, kind="stable")[: np.isfinite(paths).sum()]
        own = slice(*found.starts[centre : centre + 2])
        assert found.places[own].tolist() == order.tolist()
        assert found.distances[own].tolist() == paths[order].tolist()
