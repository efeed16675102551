from itertools import combinations

import numpy as np
import pytest

from satwrap.results.privacy.ledger import Ledger


def entered(people, least, groups):
    ledger = Ledger(np.array(people, float), least)
    shown = []
    for group in np.array(groups, bool):
        if ledger.allows(group):
            ledger.enter(group)
            shown.append(group)
    return np.array(shown, float)


def follows(shown, atoms):
    wanted = np.isin(np.arange(shown.shape[1]), atoms)
    return np.linalg.matrix_rank(np.vstack([shown, wanted])) == np.linalg.matrix_rank(shown)


@pytest.mark.parametrize("seed", range(20))
def test_no_sum_of_what_is_shown_isolates_one_person(seed):
    random = np.random.default_rng(seed)
    people = random.choice([1, 9, 30], 9)
    shown = entered(people, 2, [np.ones(9), *(random.random((14, 9)) < 0.4)])
    assert len(shown) > 1
    assert not any(follows(shown, [atom]) for atom in np.flatnonzero(people == 1))


def test_a_few_that_are_left_over_from_the_total_are_withheld_with_a_second_group():
    people = [20, 30, 2, 2]
    groups = [[1, 1, 1, 1], [0, 0, 1, 1], [1, 0, 0, 0], [0, 1, 0, 0]]
    shown = entered(people, 5, groups)
    assert shown.tolist() == [groups[0], groups[2]]
    assert not any(follows(shown, atoms) for size in (1, 2) for atoms in combinations([2, 3], size))
    assert len(entered(people, 4, groups)) == 4
