from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pylsmeans._numerics.letters import letter_groups


def assert_faithful(differs):
    groups = letter_groups(differs).astype(np.float32)
    assert_array_equal(groups @ groups.T == 0, differs)
    return groups


def test_letters_are_the_maximal_groups_in_order():
    rng = np.random.default_rng(0)
    subsets = [rows for size in range(1, 7) for rows in combinations(range(6), size)]
    for _ in range(60):
        differs = np.triu(rng.random((6, 6)) < rng.random(), 1)
        differs |= differs.T
        alike = [rows for rows in subsets if not differs[np.ix_(rows, rows)].any()]
        maximal = [rows for rows in alike if not any(set(rows) < set(more) for more in alike)]
        assert [tuple(np.flatnonzero(g)) for g in letter_groups(differs).T] == sorted(maximal)


@pytest.mark.parametrize("se_spread", [0, 0.3, 1])
def test_a_thousand_means(se_spread):
    rng = np.random.default_rng(1)
    means, se = np.sort(rng.normal(0, 6, 1000)), np.exp(rng.normal(0, se_spread, 1000))
    assert_faithful(abs(means - means[:, None]) > 4.5 * np.hypot(se, se[:, None]))


def test_exponentially_many_groups_are_thinned():
    # Forty disjoint pairs that differ leave 2^40 maximal groups; the last row stands alone.
    differs = np.pad(np.kron(np.eye(40), [[0, 1], [1, 0]]), (0, 1), constant_values=1) == 1
    differs[-1, -1] = False
    assert assert_faithful(differs).shape[1] <= 81


def test_smallest_cases():
    assert letter_groups(np.zeros((0, 0))).shape == (0, 0)
    assert_array_equal(letter_groups([[False]]), [[True]])


@pytest.mark.parametrize("differs", [[[0, 1], [0, 0]], np.zeros((2, 3)), [0, 1]])
def test_bad_input_is_refused(differs):
    with pytest.raises(ValueError, match="symmetric square"):
        letter_groups(differs)
