import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from pylsmeans._numerics.dunnettx import dunnettx_isf, dunnettx_sf
from pylsmeans._numerics.studentized_range import range_isf, range_sf

pytestmark = pytest.mark.filterwarnings("error")
LEVELS = np.array([0.999, 0.5, 0.05, 1e-3, 1e-6, 1e-12])


def precise_normal_range_sf(w, k):
    """One minus the textbook integral, with digits to spare for the subtraction."""
    with mpmath.workdps(28):

        def inside(z):
            return mpmath.npdf(z) * (mpmath.ncdf(z) - mpmath.ncdf(z - w)) ** (mpmath.mpf(k) - 1)

        step = mpmath.mpf(1) / 16
        return float(1 - k * step * mpmath.fsum(inside(i * step) for i in range(-176, 208)))


def precise_three_means_sf(q, df):
    """Three means leave a hexagon in the plane, whose outside is one integral over the angle."""
    with mpmath.workdps(25):

        def beyond(angle):
            return (1 + (q / mpmath.cos(angle)) ** 2 / (2 * df)) ** (-mpmath.mpf(df) / 2)

        return float(6 / mpmath.pi * mpmath.quad(beyond, [0, mpmath.pi / 6]))


def brute_force_sf(q, k, df):
    """A fine fixed grid over the largest mean and the log of the range."""
    z, log_w = np.arange(-9, 16, 0.06), np.arange(-30, 3.2, 0.015)
    log_top = special.log_ndtr(z)
    below = np.exp(special.log_ndtr(z - np.exp(log_w)[:, None]) - log_top)
    any_below = -np.expm1((k - 1) * np.log1p(-np.minimum(below, 1 - 1e-16)))
    normal = 0.06 * k * any_below @ (np.exp((k - 1) * log_top) * stats.norm.pdf(z))
    s = np.exp(log_w) / q[..., None]
    df = df[..., None]
    return 0.015 * (s * stats.chi.pdf(s, df, scale=df**-0.5)) @ normal


@pytest.mark.parametrize("k", [2.56, 10, 1000])
def test_infinite_df_matches_high_precision_quadrature(k):
    q = range_isf(LEVELS, k, np.inf)
    assert_allclose([precise_normal_range_sf(w, k) for w in q], LEVELS, rtol=1e-10)


@pytest.mark.parametrize("df", [0.3, 1, 4.5, 30, 1e5])
def test_three_means_match_high_precision_quadrature(df):
    q = range_isf(LEVELS, 3, df)
    assert_allclose([precise_three_means_sf(w, df) for w in q], LEVELS, rtol=1e-10)


@pytest.mark.parametrize("k", [2.2, 7, 60, 1000])
def test_finite_df_matches_a_brute_force_double_integral(k):
    df = np.array([[1], [2.5], [12], [177]])
    q = range_isf(LEVELS, k, df)
    assert_allclose(brute_force_sf(q, k, df) / LEVELS, 1, rtol=1e-10)


def test_two_means_are_the_t_distribution():
    t, df = np.array([1e-6, 0.3, 2, 7, 30]), np.array([[0.1], [1], [9.7], [1e7], [np.inf]])
    assert_allclose(range_sf(t * np.sqrt(2), 2, df), 2 * stats.t.sf(t, df), rtol=1e-9)


def test_agrees_with_scipy():
    assert_allclose(range_sf(3.9, 5, 14), stats.studentized_range.sf(3.9, 5, 14), rtol=1e-8)


@pytest.mark.parametrize("df", [0.7, 11, 3000, np.inf])
def test_a_value_does_not_depend_on_the_rest_of_the_call(df):
    q = np.linspace(0, 20, 2001)
    assert_allclose(range_sf(q, 60, df)[::50], [range_sf(x, 60, df) for x in q[::50]], rtol=1e-11)


def test_rows_have_their_own_df_and_size():
    df = np.append(np.geomspace(1, 500, 600), np.inf)
    k = np.resize([3, 7.5], df.size)
    q = range_isf(0.05, k, df)
    assert_allclose(range_sf(q, k, df), 0.05, rtol=1e-10)
    singly = [range_isf(0.05, n, d) for n, d in zip(k[::75], df[::75], strict=True)]
    assert_allclose(q[::75], singly, rtol=1e-11)


def test_limits_and_missing_values():
    assert_array_equal(range_sf([-1, 0, np.inf, np.nan], 3, 5), [1, 1, 0, np.nan])
    assert_array_equal(range_isf([0, 1, 2, np.nan], 3, 5), [np.inf, 0, np.nan, np.nan])
    for function in (range_sf, range_isf):
        assert np.isnan(function(0.5, [1, -3, np.nan, 3, 3], [5, 5, 5, 0, np.nan])).all()
        assert function([], 3, 5).shape == (0,)


def test_dunnettx_follows_its_formula():
    # Six comparisons are as many as the pairs of four means.
    cdf = 5 / 6 * stats.studentized_range.cdf(2.4 * 2**0.5, 4, 9) + stats.f.cdf(5.76, 1, 9) ** 6 / 6
    assert_allclose(dunnettx_sf(2.4, 6, 9), 1 - cdf, rtol=1e-8)


def test_dunnettx_with_one_comparison_is_t():
    assert_allclose(dunnettx_sf([0, 2, 40], 1, 12), 2 * stats.t.sf([0, 2, 40], 12), rtol=1e-12)
    assert_allclose(dunnettx_isf(0.05, 1, 12), stats.t.isf(0.025, 12), rtol=1e-8)


def test_dunnettx_far_tail_is_bonferroni():
    assert_allclose(dunnettx_sf(20, 5, np.inf), 10 * stats.norm.sf(20), rtol=1e-9)


def test_dunnettx_quantile_inverts_the_tail():
    df = np.array([[2], [15.5], [np.inf]])
    assert_allclose(dunnettx_sf(dunnettx_isf(LEVELS, 4, df), 4, df) / LEVELS, 1, rtol=1e-10)
    assert np.isnan(dunnettx_sf([np.nan, 2, 2], [3, 0, 3], [5, 5, np.nan])).all()
