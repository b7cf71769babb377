"""A shortcut for large families gives what the plain computation gives."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.stats import studentized_range

from pylsmeans import cld, emmeans, lm, pairs, summary


@pytest.fixture(scope="module")
def means():
    random = np.random.default_rng(4)
    block, entry = np.indices((4, 40)).reshape(2, -1)
    data = pd.DataFrame({"entry": entry.astype(str), "block": block.astype(str)})
    data["y"] = 1e4 + random.normal(0, 2, 40)[entry] + random.normal(size=160)
    return emmeans(lm("y ~ entry + block", data.sample(130, random_state=1)), "entry")


def test_many_differences_have_the_standard_errors_of_their_dense_rows(means):
    differences = pairs(means)
    rows = differences.linfct
    assert len(rows) > 700
    expected = np.sqrt(np.einsum("ij,jk,ik->i", rows, differences.V, rows))
    assert_allclose(summary(differences)["SE"], expected, rtol=1e-12)


def test_tabulated_p_values_are_scipys(means):
    table = summary(pairs(means))
    some = table[table["p.value"].between(1e-3, 0.99)].iloc[::20]
    expected = studentized_range.sf(np.abs(some["t.ratio"]) * np.sqrt(2), len(means), some["df"])
    assert len(some) > 5
    assert_allclose(some["p.value"], expected, rtol=0, atol=1e-9)


def test_letters_do_not_depend_on_labelling_the_pairs(means):
    assert_frame_equal(cld(means), cld(means, details=True)[0])
