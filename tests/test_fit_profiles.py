"""`fit` with a period, and with counts per interval."""

import json
import tomllib
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from fit_trials import DAY, LAWS, arrivals
from hypothesis import given
from hypothesis import strategies as st
from support import close

import exactq
import experiments

HOURLY = np.array([0] * 6 + [20, 40, 80, 120, 100, 90, 60, 90, 110, 100, 70, 50, 30, 20, 10, 10, 0, 0], dtype=float)
MONDAY = pd.Timestamp("2025-03-03")


@pytest.fixture
def random():
    return np.random.default_rng(2)


def log_of(random, hourly, start=MONDAY, law=LAWS["exponential"]):
    """Arrivals at these rates per hour, one hour after another."""
    seconds = arrivals(random, np.asarray(hourly) / 3600, 3600, law)
    return pd.DataFrame({"arrived": start + pd.to_timedelta(np.floor(seconds), unit="s")})


def counts_of(log, interval):
    return log.set_index("arrived").resample(interval).size().rename("calls").reset_index()


def rates_of(fit):
    return np.array(fit.arrival_profile.factors) / fit.law.mean


def rates_by_counting(moments, place_of, slices):
    """The slow twin: it goes through the log minute by minute. The moments must lie on whole minutes."""
    minutes = pd.date_range(moments.iloc[0], moments.iloc[-1], freq="min", inclusive="left")
    watched = Counter(map(place_of, minutes))
    arrived = Counter(map(place_of, moments.iloc[1:]))
    return [60 * arrived[k] / watched[k] for k in range(slices)]


@pytest.mark.parametrize(
    "start",
    [
        pytest.param(pd.Timestamp("2025-03-05 13:20"), id="from a Wednesday afternoon"),
        pytest.param(pd.Timestamp("2025-03-26 13:20", tz="Europe/Berlin"), id="clocks go forward"),
        pytest.param(pd.Timestamp("2025-10-22 13:20", tz="Europe/Berlin"), id="clocks go back"),
        pytest.param(pd.Timestamp("2025-03-05 13:20", tz="Asia/Kathmandu"), id="an odd zone"),
    ],
)
@pytest.mark.parametrize("period", ["day", "week"])
def test_law_and_profile_give_the_logs_rate_in_each_slice(random, start, period):
    minutes = np.cumsum(random.poisson(random.choice([3, 6], 5000)))
    moments = pd.Series(start + pd.to_timedelta(minutes, unit="min"))
    fit = exactq.fit(pd.DataFrame({"arrived": moments}), period=period, unit="hours")

    slices = 24 if period == "day" else 168
    expected = rates_by_counting(moments, lambda moment: (24 * moment.weekday() + moment.hour) % slices, slices)
    assert fit.arrival_profile.period == slices
    close(rates_of(fit), expected, 1e-4)
    close(fit.arrival_profile.mean_factor, 1, 1e-12)


@pytest.mark.parametrize("given_as", [pd.Series, pd.DatetimeIndex, list], ids=lambda kind: kind.__name__)
@pytest.mark.parametrize("zone", [None, "America/New_York"])
def test_a_sequence_of_datetimes_keeps_its_wall_clock(random, given_as, zone):
    log = log_of(random, np.tile(HOURLY, 2), pd.Timestamp("2025-03-05", tz=zone))
    fit = exactq.fit(given_as(log["arrived"]), period="day")
    assert np.array_equal(rates_of(fit) > 0, HOURLY > 0)


@pytest.mark.parametrize(("name", "scv"), [("Erlang 4", 0.25), ("exponential", 1), ("hyperexponential, cv 2", 4)])
def test_the_law_is_that_of_the_gaps_with_the_profile_taken_out(random, name, scv):
    fit = exactq.fit(log_of(random, np.tile(HOURLY, 40), law=LAWS[name]), period="day", unit="hours")
    close(fit.law.scv, scv, 0.06)
    assert (fit.law.phases == 1) == (scv == 1) == any("one phase" in note for note in fit.notes)
    close(rates_of(fit), HOURLY, rtol=0, atol=4 * np.sqrt(scv * HOURLY.max() / 40))
    assert not fit.warnings


def test_the_printed_lines_go_into_a_model_file(random, command):
    log_of(random, np.tile(HOURLY, 5)).to_csv("log.csv", index=False)
    options = ["log.csv", "--period", "day", "--unit", "hours"]
    lines = command("fit", *options).out.partition("For a model file:\n")[2]
    assert lines.startswith("# Times are in hours.\n# Time 0 is midnight")
    Path("model.toml").write_text(f"servers = 9\nservice = {{ kind = 'exponential', mean = 0.05 }}\n{lines}")

    model = exactq.load_model("model.toml")
    result = json.loads(command("fit", *options, "--json").out)
    assert model.arrival_profile == exactq.ArrivalProfile(**result["arrival_profile"])
    assert model.arrival == exactq.law_from_dict(result["law"])
    assert tomllib.loads(result["snippet"]) == tomllib.loads(lines)
    close(model.load, HOURLY.mean() * 0.05 / 9, 0.05)


@pytest.mark.parametrize("options", [{"period": 24}, {"period": "24"}, {"period": "day", "unit": "hours"}], ids=str)
def test_plain_numbers_are_cut_from_their_own_zero(random, options, tmp_path):
    hours = 48 + arrivals(random, np.tile(HOURLY, 3), 1)
    np.savetxt(tmp_path / "log.csv", hours)
    for data in (hours, tmp_path / "log.csv"):
        fit = exactq.fit(data, timestamps=True, **options)
        assert fit.arrival_profile.period == 24
        assert np.array_equal(rates_of(fit) > 0, HOURLY > 0)
        assert "the log's own 0" in fit.snippet


def test_what_was_read_once_keeps_its_zero_and_the_unit_in_its_name(random):
    minutes = 60 * (arrivals(random, np.tile(HOURLY, 3), 1) - 48)
    fit = exactq.fit(exactq.read_durations(pd.DataFrame({"arrival_min": minutes})), period="day")
    assert (fit.unit, fit.arrival_profile.period) == ("minutes", 24 * 60)
    assert np.array_equal(rates_of(fit) > 0, HOURLY > 0)


def test_hours_that_the_log_never_covers_are_named(random):
    fit = exactq.fit(log_of(random, [0] * 8 + [200] * 9), period="day", unit="hours")
    (warning,) = fit.warnings
    assert "never covers 17:00 to 08:00" in warning
    assert any("less than two periods" in note for note in fit.notes)
    close(rates_of(fit), [0] * 8 + [200] * 9 + [0] * 7, 0.25)


@pytest.mark.parametrize("seconds", [0, 1])
def test_a_last_arrival_just_inside_a_slice_does_not_set_its_rate(random, seconds):
    log = log_of(random, [100] * 8)
    log.loc[len(log)] = MONDAY + pd.Timedelta(hours=8, seconds=seconds)
    assert 0 < rates_of(exactq.fit(log, period="day", unit="hours"))[8] < 100


def test_too_few_arrivals_in_a_slice(random):
    log = log_of(random, [2] * 24 * 21)
    (warning,) = exactq.fit(log, period="week").warnings
    assert "--slices" in warning
    assert not exactq.fit(log, period="week", slices=14).warnings


def test_slices_that_are_too_long(random):
    seconds = arrivals(random, np.tile([0] * 17 + [0.03] * 17 + [0] * 14, 10), 1800)  # opens at 8:30
    (warning,) = exactq.fit(seconds, timestamps=True, period="day").warnings
    assert warning.endswith("--slices 48")
    assert not exactq.fit(seconds, timestamps=True, period="day", slices=48).warnings


@pytest.mark.parametrize("period", ["day", "week"])
def test_missing_days_are_left_out_and_counted(random, period):
    days = np.tile(HOURLY, (21, 1))
    days[9:12] = 0
    fit = exactq.fit(log_of(random, days.ravel()), period=period, unit="hours")
    (warning,) = fit.warnings
    assert "3 whole days" in warning
    assert "--period" not in warning
    close(fit.rate, HOURLY.mean(), 0.03)


def test_a_sparse_log_has_empty_days_but_no_missing_ones(random):
    fit = exactq.fit(log_of(random, [0.02] * 24 * 2000), period="day", unit="hours")
    assert not fit.warnings
    close(fit.rate, 0.02, 0.1)


@pytest.mark.parametrize("weekend", [0, 0.5])
@pytest.mark.parametrize("as_counts", [False, True])
def test_weekends_call_for_a_week(random, weekend, as_counts):
    log = log_of(random, np.outer([1, 1, 1, 1, 1, weekend, weekend] * 3, HOURLY).ravel())
    log = counts_of(log, "30min") if as_counts else log
    (warning,) = exactq.fit(log, period="day", counts=as_counts).warnings
    assert "use --period week" in warning

    weekly = exactq.fit(log, period="week", unit="hours", counts=as_counts)
    assert not weekly.warnings
    close(rates_of(weekly).reshape(7, 24).sum(axis=1), [1000] * 5 + [1000 * weekend] * 2, 0.1)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"period": "month"}, "use one of: hour, day, week"),
        ({"period": -1}, "must be positive"),
        ({"period": "day", "slices": 0}, "at least 1"),
        ({"period": 1e-9}, "pieces"),
        ({"period": 1e12}, "less than one slice"),
    ],
)
def test_periods_that_are_refused(random, options, words):
    with pytest.raises(exactq.ModelError, match=words):
        exactq.fit(1e4 * random.random(50) * np.pi, timestamps=True, **options)


@given(
    st.lists(st.floats(0, 1000), min_size=3, max_size=60),
    st.sampled_from([0.7, 10, 24, 1000]),
    st.none() | st.integers(1, 30),
)
def test_any_times_give_a_usable_profile_or_a_refusal(times, period, slices):
    try:
        fit = exactq.fit(times, 1, timestamps=True, period=period, slices=slices)
    except exactq.ModelError:
        return
    close(fit.arrival_profile.mean_factor, 1, 1e-12)
    model = exactq.model_from_dict(tomllib.loads(fit.snippet) | {"servers": 1, "capacity": 1, "service": fit.law})
    assert model.arrival_profile == fit.arrival_profile


# Counts.


def test_counts_give_the_rate_while_the_log_watched(random):
    starts = MONDAY + pd.to_timedelta([DAY * day + 300 * k for day in range(5) for k in range(100)], unit="s")
    calls = random.poisson(30, 500)
    fit = exactq.fit(pd.DataFrame({"start": starts, "calls": calls}), counts=True, unit="minutes")
    assert fit.law == exactq.Exponential(fit.rate)
    close([fit.rate, 1 / fit.sample_mean, fit.to_dict()["rate"]], [calls.mean() / 5] * 3, 1e-12)
    assert fit.count == calls.sum()
    assert fit.distance < 0.06
    assert not fit.warnings


@pytest.mark.parametrize("mean", [0.05, 3, 1000])
@pytest.mark.slow
def test_counts_get_a_warning_only_if_they_vary_more_than_poisson_ones(random, mean):
    warned = [bool(exactq.fit(random.poisson(mean, 400), counts=True, interval=60).warnings) for _ in range(100)]
    assert np.mean(warned) <= 0.05
    (warning,) = exactq.fit(3 * random.poisson(mean, 400), counts=True, interval=60).warnings
    assert "vary more than Poisson ones" in warning


@pytest.mark.parametrize(("interval", "slices"), [("15min", 24), ("2h", 12)])
def test_counts_give_the_mean_count_of_each_slice(random, interval, slices):
    counts = counts_of(log_of(random, np.tile(HOURLY + 5, 6)[:-7]), interval)
    assert exactq.fit(counts, counts=True).warnings[0].endswith("use --period day")
    fit = exactq.fit(counts, counts=True, period="day", unit="hours")
    mean_counts = counts["calls"].groupby(counts["arrived"].dt.hour).mean()
    assert len(mean_counts) == slices
    close(rates_of(fit), mean_counts * (pd.Timedelta("1h") / pd.Timedelta(interval)), 1e-4)
    assert not fit.warnings


def test_counts_that_are_all_zero_are_refused():
    with pytest.raises(exactq.ModelError, match="all zero"):
        exactq.fit([0, 0, 0], counts=True, interval=60)


@pytest.mark.slow
@pytest.mark.parametrize(("as_counts", "period"), [(False, "week"), (False, 5000), (True, None), (True, "day")])
def test_profiles_and_counts_are_drawn(random, tmp_path, as_counts, period):
    log = log_of(random, np.tile(HOURLY, 3))
    fit = exactq.fit(counts_of(log, "1h") if as_counts else log, counts=as_counts, period=period)
    experiments.draw_fit(fit, tmp_path / "fit.svg")
    assert ("Rate over the" in (tmp_path / "fit.svg").read_text()) == (period is not None)
