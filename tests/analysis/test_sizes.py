import numpy as np
import pytest
from scipy import signal, stats

import jaxcascade as jc
from jaxcascade.analysis import _sizes, fit_sizes
from jaxcascade.analysis._sizes import DISTRIBUTIONS, tweedie_above


def tweedie_sample(rng, rate, shape, scale, size):
    """Rounded sums of gamma jumps, and their mean, dispersion and power."""
    sample = np.rint(rng.gamma(shape * rng.poisson(rate, size), scale))
    mean, power = rate * shape * scale, (shape + 2) / (shape + 1)
    return sample, (mean, mean * (1 + shape) * scale / mean**power, power)


@pytest.mark.parametrize("jumps", [(2.0, 1.5, 3.0), (0.3, 0.4, 20.0), (900.0, 3.0, 0.1)])
def test_the_tweedie_distribution_is_that_of_summed_jumps(jumps):
    sample, parameters = tweedie_sample(np.random.default_rng(0), *jumps, 200_000)
    sizes = np.arange(sample.max() + 1)
    gaps = stats.ecdf(sample).sf.evaluate(sizes) - tweedie_above(sizes, *parameters)
    assert abs(gaps).max() < stats.kstwo.isf(0.001, len(sample))


@pytest.mark.parametrize(
    ("name", "parameters", "peer"),
    [
        ("gamma", (6, 0.5), stats.gamma(2, scale=3)),
        ("negative_binomial", (6, 0.5), stats.nbinom(2, 0.25)),
        ("poisson", (6,), stats.poisson(6)),
        ("geometric", (3,), stats.geom(0.25, loc=-1)),
        ("half_normal", (stats.halfnorm(scale=5).mean(),), stats.halfnorm(scale=5)),
    ],
)
def test_the_simpler_distributions_are_scipys(name, parameters, peer):
    sizes = np.arange(30)
    np.testing.assert_allclose(DISTRIBUTIONS[name].above(sizes, *parameters), peer.sf(sizes + 0.5))


def test_the_distance_and_the_datas_errors_are_the_plain_ones():
    sample = np.random.default_rng(2).geometric(0.3, (24, 40)) - 1
    fits, sizes = fit_sizes(sample), np.arange(sample.max() + 1)
    gaps = stats.ecdf(sample.ravel()).cdf.evaluate(sizes) - stats.poisson.cdf(sizes, sample.mean())
    assert float(fits.distance.sel(distribution="poisson")) == pytest.approx(abs(gaps).max())
    shares = (sample[..., None] == sizes).mean(axis=1)
    np.testing.assert_allclose(fits.probability_standard_error, stats.sem(shares), atol=1e-12)


def test_recovers_tweedie_parameters_and_rejects_the_simpler_distributions():
    sample, parameters = tweedie_sample(np.random.default_rng(1), 2.0, 1.5, 3.0, (48, 2000))
    fits = fit_sizes(sample)
    tweedie = fits.sel(distribution="tweedie")
    found = [float(tweedie[name]) for name in ("mean", "dispersion", "power")]
    np.testing.assert_allclose(found, parameters, rtol=0.02)
    assert tweedie.p_value > 0.01
    assert tweedie.distance < stats.kstwo.isf(0.01, sample.size)
    assert (fits.p_value.drop_sel(distribution="tweedie") < 1e-6).all()


def test_a_hopeless_distribution_still_gets_its_true_best_parameters():
    sample = np.rint(abs(np.random.default_rng(5).normal(0, 80, (24, 200))))
    means = fit_sizes(sample)["mean"].sel(distribution=["poisson", "negative_binomial"])
    np.testing.assert_allclose(means, sample.mean(), rtol=1e-3)


def test_warns_when_a_fit_ignores_an_outlier():
    sample = np.random.default_rng(6).poisson(1, (24, 500))
    sample[0, 0] = 500
    with pytest.warns(jc.ResultWarning) as caught:
        fit_sizes(sample)
    assert any("half_normal" in str(each.message) for each in caught)


def test_rejects_tweedie_for_a_heavy_tail():
    sample = np.rint(np.random.default_rng(2).lognormal(1.5, 0.8, (48, 1000)))
    assert fit_sizes(sample).p_value.sel(distribution="tweedie") < 1e-6


def test_p_values_are_uniform_under_serial_correlation_where_chi_square_is_not():
    rng, truth, ours, naive = np.random.default_rng(3), stats.nbinom(2, 0.2), [], []
    family, table = DISTRIBUTIONS["negative_binomial"], truth.cdf(np.arange(200))
    for _ in range(150):
        noise = signal.lfilter([np.sqrt(1 - 0.95**2)], [1, -0.95], rng.normal(size=(32, 1200)))
        series = np.searchsorted(table, stats.norm.cdf(noise[:, 200:]))
        shares = np.array([np.bincount(row, minlength=series.max() + 1) for row in series]) / 1000
        parameters = _sizes.fit("negative_binomial", shares.mean(axis=0))
        ours.append(_sizes.p_value(family, parameters, shares))
        expected = -np.diff(family.above(np.arange(25), *parameters), prepend=1, append=0)
        counted = np.bincount(np.minimum(series, 25).ravel())
        naive.append(stats.chisquare(counted, expected * series.size, ddof=2).pvalue)
    assert stats.kstest(ours, "uniform").pvalue > 0.01
    assert stats.kstest(naive, "uniform").pvalue < 1e-6


def test_too_few_distinct_sizes_give_no_p_value():
    fits = fit_sizes(np.random.default_rng(4).integers(0, 3, (24, 100)))
    assert np.isnan(fits.p_value.sel(distribution="tweedie"))
    assert fits.p_value.sel(distribution="geometric") < 1e-6


@pytest.mark.parametrize(
    ("sizes", "message"),
    [
        (np.arange(100), "independent series"),
        (np.ones((5, 100)), "at least 24"),
        (np.full((24, 5), 0.5), "holds 0.5"),
        (np.full((24, 5), -1), "holds -1"),
        (np.full((24, 5), np.nan), "holds nan"),
        (np.zeros((24, 5)), "Every size is 0"),
        ("many", "table of numbers"),
    ],
)
def test_refuses(sizes, message):
    with pytest.raises(jc.InputError, match=message):
        fit_sizes(sizes)
