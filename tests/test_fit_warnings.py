"""`fit` warns of data that no steady law describes, and is silent on steady, independent data."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from fit_trials import DAY, LAWS, UNSTEADY, arrivals, correlated, daily_wave, is_found, steady_fit, step
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import close

import exactq
from exactq.data.dependence import dependence_of
from exactq.data.samples import sample_of_durations

DATA = Path(__file__).parent / "data" / "logs"


@pytest.fixture
def random():
    return np.random.default_rng(1)


def only_warning(data, phases=None, **options):
    (warning,) = exactq.fit(data, phases, **options).warnings
    return warning


def dated(seconds):
    return pd.Timestamp("2025-03-03") + pd.to_timedelta(seconds, unit="s")


# False alarms and power.


@pytest.mark.parametrize("size", [20, pytest.param(200, marks=pytest.mark.slow)])
def test_steady_data_seldom_get_a_warning(size):
    warned = [bool(steady_fit(law, size, seed).warnings) for law in LAWS.values() for seed in range(16)]
    assert np.mean(warned) <= 0.03


@pytest.mark.slow
@pytest.mark.parametrize("name", LAWS)
def test_steady_data_get_no_warning_when_large_or_fitted_by_likelihood(name):
    seed = list(LAWS).index(name)
    assert not steady_fit(LAWS[name], 300_000, seed).warnings
    assert not steady_fit(LAWS[name], 500, seed + 1, phases=3).warnings


@pytest.mark.parametrize("kind", UNSTEADY)
def test_unsteady_arrivals_get_their_warning(kind):
    assert all(is_found(kind, 3000, seed) for seed in range(5))


@pytest.mark.parametrize(
    ("make", "slight"),
    [(daily_wave, {"swing": 0.03}), (step, {"ratio": 1.04}), (correlated, {"coefficient": 0.03})],
)
def test_a_huge_log_is_not_warned_of_a_harmless_deviation(random, make, slight):
    assert not exactq.fit(make(random, 300_000, **slight), timestamps=True).warnings


def test_the_correlation_is_that_of_spearman(random):
    gaps = np.diff(correlated(random, 100_000, -0.4))
    found = dependence_of(gaps, sample_of_durations(gaps))
    close(found.correlation, stats.spearmanr(gaps[1:], gaps[:-1]).statistic, 2e-3)


def test_the_size_of_a_drift_is_the_cv_of_the_mean(random):
    values = random.exponential(np.repeat([8, 12], 100_000))
    close(dependence_of(values, sample_of_durations(values)).drift.size, 0.2, 0.03)


# What each warning says, and that its advice works.


@pytest.mark.parametrize(
    ("period", "rates", "slice_length"),
    [
        ("hour", [3, 1, 1, 1] * 30, 900),
        ("day", [0, 1, 0] * 10, DAY / 3),
        ("week", [1, 3, 1, 3, 1, 3, 1, 3, 1, 3, 0.5, 1, 0.5, 1] * 3, DAY / 2),
    ],
)
def test_the_period_that_is_advised_ends_the_warnings(random, period, rates, slice_length):
    rates = np.array(rates) * 8000 / slice_length / sum(rates)
    log = pd.DataFrame({"arrived": dated(arrivals(random, rates, slice_length))})
    assert only_warning(log).endswith(f"use --period {period}")
    assert not exactq.fit(log, period=period).warnings


def test_a_trend_is_not_taken_for_a_period(random):
    warning = only_warning(dated(arrivals(random, np.linspace(0.001, 0.002, 30), DAY)))
    assert "exactq replay" in warning
    assert "--period" not in warning


def test_one_day_cannot_show_that_days_are_alike(random):
    warning = only_warning(dated(daily_wave(random, 3000, days=1)))
    assert "exactq replay" in warning
    assert "too short to show" in warning


def test_correlated_durations(random):
    assert "successive values are correlated" in only_warning(np.diff(correlated(random, 1000, 0.5)))


def test_arrival_times_that_are_given_as_durations(random):
    assert "--timestamps" in only_warning(np.cumsum(random.exponential(1, 100)))


@pytest.mark.parametrize("jitter", [0, 0.01])
@pytest.mark.parametrize("size", [2, 5, 30])
def test_batches_are_found_with_or_without_equal_timestamps(random, size, jitter):
    times = np.repeat(np.cumsum(random.exponential(100, 80)).round(), size) + jitter * random.random(80 * size)
    assert only_warning(times, timestamps=True).startswith("arrivals come in batches")


def test_equal_batches_on_the_minute_are_no_rounding():
    assert only_warning(np.repeat(60 * np.arange(6), 5), timestamps=True).startswith("arrivals come in batches, of 5 ")


def test_a_single_batch_is_refused_as_such():
    with pytest.raises(exactq.ModelError, match="one batch"):
        exactq.fit([5.0] * 20, timestamps=True)


@pytest.mark.parametrize("tick", [1, 60])
@pytest.mark.parametrize("period", [None, "hour"])
def test_ties_from_rounding_get_a_warning_only_if_they_spoil_the_law(random, tick, period):
    def rounded(mean_in_ticks):
        return tick * np.floor(np.cumsum(random.exponential(mean_in_ticks, round(8000 / mean_in_ticks))))

    assert not exactq.fit(rounded(1.5), timestamps=True, period=period).warnings
    coarse = rounded(0.2)
    assert only_warning(coarse, timestamps=True, period=period).startswith(
        f"the timestamps are rounded to steps of {tick},"
    )
    assert not exactq.fit(coarse, 1, timestamps=True, period=period).warnings


def test_zeros_get_a_warning_unless_rounding_explains_them(random):
    short = np.floor(random.exponential(4, 2000))
    assert np.mean(short == 0) > 0.2
    assert not exactq.fit(short).warnings
    talks = np.ceil(random.exponential(200, 2000))
    talks[random.permutation(2000)[:200]] = 0
    assert only_warning(talks).startswith("200 of the 2,000 values are zeros")


@pytest.mark.parametrize("decimals", [0, 12])
def test_a_timeout_dominates(random, decimals):
    talks = np.minimum(random.exponential(200, 1000), 300).round(decimals)
    assert f"{np.count_nonzero(talks == 300)} of the 1,000 values are 300" in only_warning(talks)


def test_an_outlier_is_among_the_warnings_and_the_notes_but_is_printed_once(random, command):
    values = np.append(random.lognormal(5, 0.8, 500), 99_999)
    fit = exactq.fit(values)
    assert fit.notes[0] == f"warning: {fit.warnings[0]}"
    np.savetxt("data.csv", values)
    assert command("fit", "data.csv").errors.count("is an outlier") == 1


def test_the_longest_value_of_a_long_tail_gets_only_a_note():
    values = stats.lognorm(2).ppf(np.random.default_rng(0).permutation(np.arange(1, 200, 2) / 200))
    fit = exactq.fit(values)
    assert "outlier" in fit.notes[0]
    assert not fit.warnings


@pytest.mark.parametrize(
    ("name", "is_counts"),
    [("Calls", True), ("n_requests", True), ("calls per hour", True), ("x", False), ("call duration", False)],
)
def test_the_name_of_a_column_tells_counts(random, name, is_counts):
    table = pd.DataFrame({name: random.geometric(0.02, 200)})
    for data in (table, table[name], exactq.read_durations(table)):
        assert ["--counts" in warning for warning in exactq.fit(data).warnings] == [True] * is_counts
    assert not exactq.fit(table, timestamps=False).warnings


def test_a_law_in_another_unit_than_was_asked_for_gets_a_warning(random):
    table = pd.DataFrame({"latency_ms": random.exponential(500, 200)})
    assert only_warning(table, unit="seconds").endswith("add --numbers-in milliseconds to convert it")
    converted = exactq.fit(table, unit="seconds", numbers_in="milliseconds")
    as_it_is = exactq.fit(table)
    assert (converted.unit, converted.warnings) == ("seconds", ())
    assert (as_it_is.to_dict()["unit"], as_it_is.warnings) == ("milliseconds", ())
    assert converted.law.mean == pytest.approx(as_it_is.law.mean / 1000)


def test_counts_are_told_by_even_times_beside_them(random):
    table = pd.DataFrame({"timestamp": dated(300 * np.arange(200)), "value": random.geometric(0.02, 200)})
    assert "--counts" in only_warning(table, column="value")
    table["timestamp"] = dated(np.cumsum(random.geometric(0.01, 200)))
    assert not exactq.fit(table, column="value").warnings


@pytest.mark.parametrize("mean", [4, 100])
def test_counts_are_told_by_their_spread(random, mean):
    counts = random.poisson(mean, 1000)
    assert "--counts" in only_warning(counts)
    assert not exactq.fit(pd.to_timedelta(counts, unit="s")).warnings


@pytest.mark.parametrize("name", ["Erlang 4", "hyperexponential, cv 3"])
def test_too_few_phases_make_a_poor_fit(random, name):
    values = LAWS[name](random, 5000)
    assert only_warning(values, phases=1).startswith("the fit is poor")
    assert not exactq.fit(values).warnings


def test_two_tight_groups_make_a_poor_fit(random):
    assert only_warning(random.choice([1, 10], 2000) * random.normal(1, 0.05, 2000)).startswith("the fit is poor")


@pytest.mark.parametrize("distribution", [stats.lognorm(1.5), stats.gamma(1 / 9)])
def test_a_wide_gap_in_the_cdf_is_no_poor_fit_by_itself(distribution):
    fit = exactq.fit(distribution)
    assert fit.distance > 0.19
    assert not fit.warnings


def test_a_fit_shows_its_warnings(random):
    fit = pickle.loads(pickle.dumps(exactq.fit(daily_wave(random, 3000), timestamps=True)))
    (warning,) = fit.warnings
    assert repr(fit).endswith(f"\nwarning: {warning}")
    assert warning in fit._repr_html_()
    assert fit.to_dict()["warnings"] == [warning]


@given(st.integers(0, 100), st.sampled_from([2.0**-20, 2.0**20]))
def test_warnings_on_order_do_not_depend_on_the_unit(seed, scale):
    gaps = np.diff(correlated(np.random.default_rng(seed), 200))
    scaled = scale * gaps
    assert dependence_of(gaps, sample_of_durations(gaps)) == dependence_of(scaled, sample_of_durations(scaled))


# Files as people have posted them, through the command.


@pytest.mark.parametrize(
    ("arguments", "count", "mean", "warning"),
    [
        ("days_in_1904_workbook.xlsx", 6, 280_800, None),
        ("side_note.xlsx", 6, 170.5, None),
        ("ragged_events.txt", 7, 1413.875 / 7, None),
        ("trace.jsonl --column timestamp", 3, 100, None),
        ("start_and_end.csv --column start --end end", 4, 287.5, None),
        ("start_and_end.csv --column start --end end --unit minutes", 4, 287.5 / 60, None),
        ("date_and_time_columns.csv --column Talk --skip-empty", 51, 202.0392, None),
        ("date_and_time_columns.csv --column Day+Time", 59, 3440.915, "--period day"),
        ("hangups_as_zero.csv --column ser_time", 300, 159.4067, "64 of the 300 values are zeros"),
        ("hangups_as_zero.csv --column ser_time --where outcome=AGENT", 236, 202.6356, None),
        ("interval_counts.csv --column Calls", 24, 111.25, "look like counts"),
        ("interval_counts.csv --column Calls --counts", 2670, 1 / 0.3708333, None),
        ("batched_timestamps.csv", 59, 15_000 / 59, "arrivals come in batches"),
        ("batched_timestamps.csv --phases 3", 59, 15_000 / 59, "arrivals come in batches"),
    ],
)
def test_posted_files(command, arguments, count, mean, warning):
    name, *options = arguments.split()
    finished = command("fit", DATA / name, *options, "--json")
    assert finished.code == 0, finished.errors
    result = json.loads(finished.out)
    assert result["count"] == count
    close(exactq.law_from_dict(result["law"]).mean, mean, 1e-6)
    assert [warning in found for found in result["warnings"]] == ([True] if warning else [])
    printed = [line for line in finished.errors.splitlines() if line.startswith("warning: ")]
    assert printed == [f"warning: {found}" for found in result["warnings"]]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("date_and_time_columns.csv --column Time", "--column Day+Time"),
        ("date_and_time_columns.csv --column Talk", "--skip-empty"),
        ("formulas_without_values.xlsx", "save"),
    ],
)
def test_posted_files_that_are_refused(command, arguments, words):
    name, *options = arguments.split()
    finished = command("fit", DATA / name, *options)
    assert finished.code == 2
    assert words in finished.errors
