"""`fit` finds a law for a sample or a distribution, by moments or by likelihood."""

import datetime
import json
import tomllib
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import H2, close

import exactq
from exactq.laws.likelihood import log_likelihood

BERLIN = ZoneInfo("Europe/Berlin")
NEAR_ONE = np.random.default_rng(0).normal(1, 0.05, 999)


def in_fixed_offset(moment):
    """As pytz gives them."""
    return moment.astimezone(datetime.timezone(moment.utcoffset()))


def in_mixed_zones(moments):
    return [*moments[:3], moments[3].astimezone(ZoneInfo("Asia/Tokyo"))]


def test_the_law_has_three_moments_of_the_sample():
    sample = H2.sample(5000, seed=1)
    law = exactq.fit(sample).law
    for order in (1, 2, 3):
        close(law.moment(order), np.mean(sample**order), 1e-9)


def test_a_gamma_distribution_of_whole_shape_gives_the_erlang_law():
    assert exactq.fit(stats.gamma(3, scale=2)).law == exactq.Erlang(3, 6)


@pytest.mark.parametrize(
    "data",
    [
        pytest.param(stats.norm(), id="a distribution with negative values"),
        pytest.param(stats.pareto(2.5), id="no third moment"),
        pytest.param([1, -1], id="a negative value"),
        pytest.param([1], id="a single value"),
        pytest.param([2, 2, 2], id="no variance"),
        pytest.param("absent.csv", id="no such file"),
        pytest.param([[1, 2]], id="a matrix"),
        pytest.param([1, 2j, 5], id="complex numbers"),
        pytest.param([datetime.timedelta(1), 3, datetime.timedelta(5)], id="a number among timedeltas"),
        pytest.param([pd.NaT, pd.Timestamp(0), pd.Timestamp(10**9), pd.Timestamp(10**10)], id="a missing time"),
        pytest.param([pd.Timestamp(0), pd.Timestamp(10**9), pd.Timestamp(10**10, tz=BERLIN)], id="one with a zone"),
        pytest.param(np.ma.masked_all(3), id="all masked"),
    ],
)
def test_data_that_have_no_law_are_refused(data):
    with pytest.raises(exactq.ModelError):
        exactq.fit(data)


def test_the_gaps_between_datetimes_with_a_zone_are_fitted():
    start = datetime.datetime(2024, 3, 1, tzinfo=datetime.UTC)
    arrivals = [start + datetime.timedelta(seconds=seconds) for seconds in (0, 10, 40, 45, 100)]
    close(exactq.fit(arrivals).law.mean, 25, 1e-12)


@pytest.mark.parametrize("day", ["2025-03-30", "2025-10-26"], ids=["spring", "autumn"])
@pytest.mark.parametrize(
    "given_as",
    [
        list,
        pd.Series,
        pd.DatetimeIndex,
        in_mixed_zones,
        pytest.param(lambda moments: list(pd.Series(moments)), id="Timestamps"),
        pytest.param(lambda moments: list(map(in_fixed_offset, moments)), id="fixed offsets"),
    ],
)
def test_a_change_of_daylight_saving_changes_no_gap(day, given_as):
    midnight = datetime.datetime.fromisoformat(f"{day}T00:00Z")
    moments = [(midnight + datetime.timedelta(minutes=m)).astimezone(BERLIN) for m in (0, 20, 110, 135)]
    gaps = np.array([1200, 5400, 1500])
    close(exactq.fit(given_as(moments)).sample_moments[:2], [2700, np.mean(gaps**2)], 1e-12)


@pytest.mark.parametrize("given_as", [list, pd.Series, pd.Series.to_numpy, lambda lengths: list(lengths.to_numpy())])
def test_timedeltas_count_in_seconds(given_as):
    lengths = pd.Series(pd.to_timedelta([5, 1500, 90_000_000], unit="ns"))
    close(exactq.fit(given_as(lengths)).sample_mean, 0.090001505 / 3, 1e-12)


def test_timedeltas_may_be_arrival_times():
    offsets = [datetime.timedelta(minutes=minutes) for minutes in (0, 1, 10, 12)]
    close(exactq.fit(offsets).sample_mean, 345, 1e-12)
    close(exactq.fit(offsets, timestamps=True).sample_mean, 240, 1e-12)


@pytest.mark.parametrize("dtype", [float, object, "timedelta64[s]", "datetime64[s]"])
def test_masked_values_are_left_out_with_a_note(dtype):
    values = np.array([-999, 1, 2, 500, 9]).astype(dtype)
    fit = exactq.fit(np.ma.array(values, mask=[1, 0, 0, 1, 0]))
    close(fit.sample_mean, 4, 1e-12)  # of 1, 2 and 9, and also of the gaps between them
    assert "left out 2 masked values of 5" in fit.notes[0]


def test_a_bad_value_is_named_by_its_place_before_masking():
    with pytest.raises(exactq.ModelError, match=r"data\[3\]"):
        exactq.fit(np.ma.array([1, 2, 3, -4], mask=[1, 0, 0, 0]))


@pytest.mark.parametrize("phases", [None, 2])
@pytest.mark.parametrize("outliers", [[30], [1e6], [1e6, 2e6, 3e6], [1e29]], ids=str)
def test_outliers_are_fitted_with_a_warning(outliers, phases):
    sample = np.append(NEAR_ONE, outliers)
    fit = exactq.fit(sample, phases)
    assert "outlier" in fit.notes[0]
    assert f"{outliers[0]:g}" in fit.notes[0]
    assert fit.law.phases <= 20
    close(fit.law.mean, sample.mean(), 1e-12)
    if phases is None:
        close(fit.law.moment(2), np.mean(sample**2), 1e-9)


@pytest.mark.parametrize("sample", [np.append(NEAR_ONE, 1e6), [1e-3] * 2 + [1e6] * 18], ids=["wide", "narrow"])
def test_a_law_without_the_third_moment_says_so_and_can_be_pasted(sample):
    fit = exactq.fit(sample)
    assert "only the first two moments" in fit.notes[-1]
    pasted = exactq.law_from_dict(tomllib.loads(fit.snippet)["service"])
    close(pasted.moment(2), np.mean(np.square(sample)), 1e-9)


def test_values_that_are_nearly_all_zero_can_be_plotted(command):
    Path("data.csv").write_text("0\n" * 500 + "5e-324\n" + "1e6\n")
    finished = command("fit", "data.csv", "--plot", "fit.png")
    assert finished.code == 0
    assert "outlier" in finished.errors


def test_the_cdf_of_a_long_and_stiff_row_of_stages():
    times = np.array([1e-3, 0.8, 1, 1.3, 50])
    close(exactq.Erlang(300, 1).cdf(times), stats.gamma(300, scale=1 / 300).cdf(times), rtol=0, atol=1e-13)
    stiff = exactq.Coxian([1e20] * 49 + [1], [1] * 49)
    close(stiff.cdf(times), -np.expm1(-times), 1e-12)


def test_a_large_sample_keeps_its_moments_and_its_cdf():
    sample = H2.sample(1_100_000, seed=3)  # more than are sorted at once
    fit = exactq.fit(sample)
    close(fit.sample_moments, [np.mean(sample**order) for order in (1, 2, 3)], 1e-12)
    times, cdf = fit.sample_cdf.T
    close(cdf, stats.ecdf(sample).cdf.evaluate(times), 1e-12)


@pytest.mark.parametrize(
    "law", [exactq.Exponential(3), H2, exactq.Erlang(4, 1e-6), exactq.Coxian([5, 1, 0.02], [0.9, 0.05])], ids=repr
)
@pytest.mark.slow
def test_likelihood_recovers_the_law_of_a_sample(law):
    sample = law.sample(200_000, seed=1)
    fit = exactq.fit(sample, law.phases)

    times = np.quantile(sample, [0.01, 0.3, 0.7, 0.99, 0.9999])
    close(fit.law.cdf(times), law.cdf(times), rtol=0, atol=0.004)
    close(fit.law.mean, sample.mean(), 1e-12)

    distance_by_scipy = stats.kstest(sample[:100_000:50], fit.law.cdf).statistic
    close(fit.distance, distance_by_scipy, rtol=0, atol=0.03)
    assert fit.distance < 0.004
    assert not fit.notes


def test_the_likelihood_is_the_log_of_the_density():
    times = np.array([1e-3, 0.5, 4, 900])
    weights = np.full(4, 0.25)
    expected = stats.gamma(3, scale=0.5).logpdf(times).mean()
    close(log_likelihood(exactq.Erlang(3, 1.5), times, weights), expected, 1e-10)


@pytest.mark.slow
def test_more_phases_fit_a_distribution_better():
    distribution = stats.lognorm(0.7)
    one, two, four = (exactq.fit(distribution, phases) for phases in (1, 2, 4))
    best_possible = -distribution.entropy()
    assert one.log_likelihood < two.log_likelihood < four.log_likelihood < best_possible
    assert four.distance < 0.015


def test_the_command_gives_a_law_for_a_model_file(command):
    sample = np.round(H2.sample(500, seed=2), 1)  # with zeros and ties
    Path("data.csv").write_text("seconds\n" + "\n".join(map(str, sample)))

    _, output, _ = command("fit", "data.csv", "--json")
    result = json.loads(output)
    assert result["count"] == 500
    close(result["sample_mean"], sample.mean(), 1e-12)
    close(exactq.law_from_dict(result["law"]).mean, sample.mean(), 1e-12)

    exit_code, output, notes = command("fit", "data.csv", "--phases", 2, "--plot", "fit.png")
    assert exit_code == 0
    assert "zeros" in notes
    assert Path("fit.png").stat().st_size > 0
    snippet = tomllib.loads(output.splitlines()[-1])
    close(exactq.law_from_dict(snippet["service"]).mean, sample.mean(), 1e-12)
