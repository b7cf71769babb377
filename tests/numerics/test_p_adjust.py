from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.stats.multitest import multipletests

from pylsmeans._numerics.p_adjust import p_adjust

STATSMODELS_NAMES = {
    "holm": "holm",
    "hochberg": "simes-hochberg",
    "hommel": "hommel",
    "bonferroni": "bonferroni",
    "BH": "fdr_bh",
    "fdr": "fdr_bh",
    "BY": "fdr_by",
}


@pytest.mark.parametrize("method", STATSMODELS_NAMES)
def test_matches_statsmodels_and_does_not_count_missing_values(method):
    p = np.append(np.random.default_rng(0).random(300) ** 6, [0, 0, 1, 0.2, 0.2])
    expected = multipletests(p, method=STATSMODELS_NAMES[method])[1]
    assert_allclose(p_adjust(np.insert(p, 7, np.nan), method), np.insert(expected, 7, np.nan))


def test_hommel_is_the_closed_simes_test():
    rng = np.random.default_rng(1)
    for _ in range(200):
        p = (rng.random(rng.integers(2, 7)) ** 2).round(rng.integers(1, 4))
        expected = np.zeros(p.size)
        for size in range(1, p.size + 1):
            for rows in map(list, combinations(range(p.size), size)):
                simes = (size * np.sort(p[rows]) / np.arange(1, size + 1)).min()
                expected[rows] = np.maximum(expected[rows], simes)
        assert_allclose(p_adjust(p, "hommel"), expected, rtol=1e-12)


@pytest.mark.parametrize("p", [[], [np.nan], [0.3], [0, 0], [1, 1]])
@pytest.mark.parametrize("method", [*STATSMODELS_NAMES, "none"])
def test_trivial_families_are_unchanged(p, method):
    assert_array_equal(p_adjust(p, method), p)


def test_bad_input_is_refused():
    with pytest.raises(ValueError, match="holm, hochberg"):
        p_adjust([0.1], "tukey")
    with pytest.raises(ValueError, match="between 0 and 1"):
        p_adjust([1.1], "holm")
