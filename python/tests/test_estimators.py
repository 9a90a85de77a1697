"""The estimators on arrays, against NumPy and theory."""

import numpy
import pandas
import polars
import pytest
import simtail


def test_any_array_gives_the_figures_of_numpy():
    values = numpy.random.default_rng(1).exponential(size=150_000)
    stat = simtail.Series(threshold=3).extend(values).describe()
    assert (stat.mean, stat.stddev) == pytest.approx((values.mean(), values.std(ddof=1)))
    assert stat.quantiles.p99 == pytest.approx(numpy.quantile(values, 0.99), rel=1e-3)
    assert stat.deadlines[0].misses == (values > 3).sum()
    assert "Steady state" in repr(stat)
    strided = numpy.repeat(values, 2)[::2]
    for same in list(values), iter(values), strided, pandas.Series(values), polars.Series(values):
        assert simtail.Series(threshold=3).extend(same).describe() == stat


def test_intervals_hold_the_mean_wait_of_a_queue():
    """M/M/1 at load 0.5 waits 1 on average. Of 100 honest intervals, 87 or more hold that."""
    random, held = numpy.random.default_rng(2), 0
    for _ in range(100):
        walk = numpy.cumsum(random.exponential(1, 20_000) - random.exponential(2, 20_000))
        waits = walk - numpy.minimum.accumulate(numpy.minimum(walk, 0))
        steady = simtail.Series().extend(waits).describe().steady
        held += steady.status == "ok" and steady.low <= 1 <= steady.high
    assert held >= 87


def test_levels_shares_weights_and_replications():
    assert simtail.Level().extend([1, 4], durations=[2, 1]).describe().mean == pytest.approx(2)
    assert simtail.Proportion().extend(numpy.arange(1000) % 4 == 0).describe().ratio == 0.25
    assert simtail.Weighted().extend([1, 4], [2, 1]).describe().mean.normalised.value == 2
    # Student's t at 97.5 % with 2 degrees of freedom is 4.30265.
    assert simtail.replications([1, 2, 3]).high == pytest.approx(2 + 4.30265 / 3**0.5, abs=1e-5)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([0.0] * 70_000 + [float("nan")], "item 70000 is NaN"),
        (numpy.ma.array([1, 2], mask=[False, True]), "item 1 is NaN"),
        (numpy.ones((2, 2)), "shape"),
        (numpy.array([1], "timedelta64[ms]"), "timedelta"),
    ],
)
def test_bad_values_are_refused_and_add_nothing(values, message):
    series = simtail.Series()
    series.append(1)
    with pytest.raises((ValueError, TypeError), match=message):
        series.extend(values)
    assert series.describe().count == 1


def test_durations_must_match_their_values():
    with pytest.raises(ValueError, match="differ in length"):
        simtail.Level().extend([1, 2], [1])
