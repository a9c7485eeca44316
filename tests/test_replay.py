"""`replay` against a slow twin in exact arithmetic, against Little's law, and against `solve`."""

import datetime
import doctest
import json
import math
import pickle
import subprocess
import sys
from collections import Counter
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import MEANS, close, same_distribution

import exactq
import experiments
from exactq import ModelError, replay
from exactq.traces import recursion
from experiments import UnreachableTargetError, size_by_replay

# The twin.


def twin_starts(arrivals, durations, servers, capacity=None):
    """Tries each instant at which a service could start, and counts who is then in service. None if it is lost."""
    starts = [None] * len(arrivals)
    earlier = []  # the start and the end of each service
    for k in sorted(range(len(arrivals)), key=arrivals.__getitem__):
        if capacity is not None and sum(end > arrivals[k] for _, end in earlier) >= capacity:
            continue
        earliest = max([arrivals[k], *(start for start, _ in earlier)])
        instants = sorted({earliest, *(end for _, end in earlier if end > earliest)})
        starts[k] = next(t for t in instants if sum(end > t for _, end in earlier) < servers)
        earlier.append((starts[k], starts[k] + durations[k]))
    return starts


def twin_time_at(stays):
    """For how long each number of these intervals overlap."""
    times = Counter()
    for left, right in pairwise(sorted({instant for stay in stays for instant in stay})):
        times[sum(start <= left < end for start, end in stays)] += right - left
    return times


def twin_waits(arrivals, starts):
    return [math.nan if start is None else float(start - came) for came, start in zip(arrivals, starts, strict=True)]


def rows(most=12):
    """In ticks, so few that many instants coincide."""
    return st.lists(st.tuples(st.integers(0, 20), st.integers(0, 9)), min_size=1, max_size=most)


def scaled(log, tick, origin=0):
    return [origin + tick * came for came, _ in log], [tick * length for _, length in log]


def floats(values):
    return [float(value) for value in values]


TICKS = st.sampled_from([Fraction(1), Fraction(1, 10), Fraction(7, 1000), Fraction(1, 60), Fraction(1, 10**9)])
PLACES = st.sampled_from([None, None, 0, 1, 3])


@settings(max_examples=150)
@given(rows(), TICKS, st.integers(1, 5), PLACES)
def test_every_measure_is_the_twins(log, tick, servers, places):
    arrivals, durations = scaled(log, tick)
    capacity = None if places is None else servers + places
    result = replay(arrival=floats(arrivals), duration=floats(durations), servers=servers, capacity=capacity)
    starts = twin_starts(arrivals, durations, servers, capacity)
    np.testing.assert_array_equal(result.waits, twin_waits(arrivals, starts))

    served = [row for row in zip(arrivals, starts, durations, strict=True) if row[1] is not None]
    waits = sorted(start - came for came, start, _ in served)
    responses = sorted(start + length - came for came, start, length in served)
    assert result.mean_wait == float(sum(waits) / len(served))
    assert result.mean_response == float(sum(responses) / len(served))
    assert result.longest_wait == float(waits[-1])
    assert result.wait_probability == (len(log) - waits.count(0)) / len(log)
    assert result.loss_probability == starts.count(None) / len(log)
    for t in (-tick, 0, tick, 3 * tick, 7 * tick):
        assert result.wait_cdf(float(t)) == sum(wait <= t for wait in waits) / len(served)
        assert result.service_level(float(t)) == sum(wait <= t for wait in waits) / len(log)
        assert result.response_cdf(float(t)) == sum(time <= t for time in responses) / len(served)
    levels = np.arange(1, len(served) + 1) / len(served)
    assert result.wait_quantile(levels).tolist() == result.wait_quantile(levels - 0.01).tolist() == floats(waits)
    assert result.response_quantile(levels).tolist() == floats(responses)
    if positive := floats(wait for wait in waits if wait):
        close(result.conditional_wait_moments, [np.mean(positive), np.mean(np.square(positive))], 1e-14)

    times = twin_time_at([(came, start + length) for came, start, length in served])
    span = sum(times.values())
    assert result.span == float(span)
    if not span:
        assert result.mean_in_system is result.distribution is result.cv_in_system is None
        return
    shares = np.array([float(times[n] / span) for n in range(max(times) + 1)])
    n = np.arange(len(shares))
    same_distribution(result.distribution, shares, 1e-15)
    same_distribution(result.distribution_in_queue, np.bincount(np.maximum(n - servers, 0), shares), 1e-15)
    same_distribution(result.distribution_in_service, np.bincount(np.minimum(n, servers), shares), 1e-15)
    close(result.mean_in_system, shares @ n, 1e-14)
    close(result.mean_in_queue, shares @ np.maximum(n - servers, 0), 1e-14)
    close(result.utilization, shares @ np.minimum(n, servers) / servers, 1e-14)
    close(result.throughput, float(len(served) / span), 1e-14)
    if result.mean_in_system:
        close(result.cv_in_system, math.sqrt(shares @ (n - shares @ n) ** 2) / (shares @ n), 1e-13, 1e-14)


@settings(max_examples=60)
@given(rows(), st.sampled_from([math.pi, 1 / 7, 1e-25, 1e20]), st.sampled_from([0, 1e6]), st.integers(1, 3), PLACES)
def test_times_with_no_tick_tie_within_their_rounding(log, tick, origin, servers, places):
    capacity = None if places is None else servers + places
    arrivals, durations = scaled(log, tick, origin * tick)
    result = replay(arrival=arrivals, duration=durations, servers=servers, capacity=capacity)
    whole = replay(arrival=scaled(log, 1)[0], duration=scaled(log, 1)[1], servers=servers, capacity=capacity)
    np.testing.assert_allclose(result.waits / tick, whole.waits, rtol=1e-8)
    assert result.wait_cdf(2 * tick) == whole.wait_cdf(2)
    if whole.span:
        assert len(result.distribution) == len(whole.distribution)
        close(result.distribution, whole.distribution, atol=1e-8)


def as_date(seconds):
    return datetime.datetime(2025, 3, 3) + datetime.timedelta(microseconds=int(seconds * 10**6))


def as_decimal(number):
    return f"{Decimal(number.numerator) / number.denominator:f}"


WRITERS = {
    "numbers": lambda t: as_decimal(t),
    "large numbers": lambda t: as_decimal(t + Fraction("1234567.7")),
    "Unix times": lambda t: as_decimal(t + Fraction("1700000000.123")),
    "dates": lambda t: as_date(t + Fraction("0.7")).isoformat(timespec="microseconds"),
    "times of day": lambda t: as_date(t + Fraction("61200.7")).time().isoformat(timespec="microseconds"),
}


@pytest.mark.parametrize("kind", WRITERS)
@given(rows(), st.sampled_from([Fraction(1, 10), Fraction(7, 1000), Fraction(3, 10**6)]), st.booleans(), st.booleans())
def test_a_file_is_replayed_as_it_is_written(tmp_path_factory, kind, log, tick, by_end, in_minutes):
    arrivals, durations = scaled(sorted(log), tick)
    write = WRITERS[kind]
    lines = [f"{write(t)};{as_decimal(d)};{write(t + d)}" for t, d in zip(arrivals, durations, strict=True)]
    path = tmp_path_factory.getbasetemp() / "log.csv"
    path.write_text("\n".join(["came;seconds;left", *lines]))
    options = {"end": "left"} if by_end else {"duration": "seconds"}
    unit = 60 if in_minutes and "numbers" not in kind else 1
    result = replay(path, 2, arrival="came", decimal=".", unit="minutes" if unit > 1 else None, **options)
    starts = twin_starts(arrivals, durations, 2)
    close(result.waits, np.divide(twin_waits(arrivals, starts), unit), 1e-15)


@pytest.mark.parametrize("places", [None, 0, 4])
@pytest.mark.parametrize("digits", [1, 17])
def test_the_compiled_loops_agree_with_the_interpreted(monkeypatch, places, digits):
    random = np.random.default_rng(1)
    log = {"arrival": random.uniform(0, 500, 3000).round(digits), "duration": random.exponential(1, 3000).round(digits)}
    capacity = None if places is None else 7 + places
    interpreted = replay(servers=7, capacity=capacity, **log)
    expected = interpreted.to_dict()
    monkeypatch.setattr(recursion, "_LONGEST_INTERPRETED", 0)
    compiled = replay(servers=7, capacity=capacity, **log)
    np.testing.assert_array_equal(compiled.waits, interpreted.waits)
    assert compiled.to_dict() == expected


def test_a_short_log_does_not_load_the_compiler():
    code = "import sys, exactq; print(exactq.replay(arrival=[0, 1], duration=[2, 2], servers=1), *sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "cv_in_system" in loaded
    assert not {"numba", "pandas", "scipy"} & set(loaded)


@pytest.mark.parametrize("capacity", [None, 6])
def test_a_long_log_of_a_model_has_its_measures(capacity):
    random = np.random.default_rng(2)
    log = {"arrival": np.cumsum(random.exponential(1 / 3, 10**6)), "duration": random.exponential(1, 10**6)}
    result = replay(servers=5, capacity=capacity, **log)
    model = exactq.kendall("M/M/5", arrival_rate=3).replace(capacity=capacity)
    exact = exactq.solve(model)
    for name in MEANS:
        close(getattr(result, name), getattr(exact, name), 0.04, what=name)  # the mean wait's deviation is 1.3%
    for name in ("wait_cdf", "service_level", "response_cdf"):
        close(getattr(result, name)([0, 0.5, 2]), getattr(exact, name)([0, 0.5, 2]), atol=0.005, what=name)
    close(result.wait_quantile(0.95), exact.wait_quantile(0.95), 0.04)
    same_distribution(result.distribution, exact.distribution, 0.003)
    # Little's law, with the mean number taken from the events.
    close(result.distribution @ np.arange(len(result.distribution)), result.throughput * result.mean_response, 1e-9)


# Single cases.


def test_a_near_tie_is_no_tie():
    assert replay(arrival=[0.1, 0.3], duration=[0.2, 1], servers=1).wait_probability == 0
    assert replay(arrival=[0.1, 0.3], duration=[0.200000000001, 1], servers=1).waits[1] == 1e-12
    assert replay(arrival=[1.7e9, 1.7e9 + 1], duration=[1.000000001, 1], servers=1).waits[1] == 1e-9


def test_ties_hold_after_many_services_in_a_row():
    result = replay(arrival=[0] * 9999 + [999.9], duration=[0.1] * 10_000, servers=1)
    assert result.waits[-2:].tolist() == [999.8, 0]
    drifting = replay(arrival=np.cumsum([0.1] * 10_000), duration=[0.3] * 10_000, servers=3)
    assert drifting.longest_wait == 0
    assert len(drifting.distribution) == 4


@pytest.mark.parametrize("service", ["duration", "end"])
def test_one_endless_service_costs_the_others_no_digits(service):
    columns = {"arrival": [0.1, 0.2, 0.3], service: [1e16, 0.25 if service == "duration" else 0.45, 1]}
    close(replay(servers=2, **columns).waits, [0, 0, 0.15], 1e-15)
    close(replay(pd.DataFrame(columns), 2, arrival=1, **{service: 2}).waits, [0, 0, 0.15], 1e-15)


def test_ends_as_unix_times_give_the_durations_as_written():
    result = replay(arrival=[1700000000.1, 1700000000.3], end=[1700000000.3, 1700000000.4], servers=1)
    assert (result.longest_wait, result.mean_response) == (0, 0.15)


@pytest.mark.parametrize("servers", [2, 10**18, "inf", math.inf])
def test_with_servers_to_spare_nobody_waits(servers):
    result = replay(arrival=[5], duration=[2], servers=servers)
    assert (result.mean_wait, result.span, result.mean_in_system, result.conditional_wait_moments) == (0, 2, 1, None)
    assert result.utilization == 1 / float(servers)
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["distribution"] == [0, 1]


def test_a_share_written_as_a_percentage_counts_exactly():
    log = {"arrival": [*range(999), 998], "duration": [1] * 1000}
    assert replay(servers=1, **log).wait_quantile(99.9 / 100) == 0
    assert size_by_replay(targets="wait_cdf(0) >= 99.9%", **log).servers == 1
    assert size_by_replay(targets="wait_cdf(0) > 99.9%", **log).servers == 2


BERLIN = ZoneInfo("Europe/Berlin")
OVER_THE_CHANGE = [datetime.datetime(2025, 3, 30, hour, 30, tzinfo=BERLIN) for hour in (1, 3)]  # one hour apart
LOCAL = [datetime.datetime(2025, 3, 3, hour) for hour in (9, 10)]
LENGTHS = [datetime.timedelta(minutes=90)] * 2


@pytest.mark.parametrize(
    "log",
    [
        {"arrival": LOCAL, "duration": LENGTHS},
        {"arrival": OVER_THE_CHANGE, "duration": LENGTHS},
        {"arrival": pd.Series(OVER_THE_CHANGE), "duration": pd.Series(LENGTHS)},
        {"arrival": np.array(LOCAL, "datetime64[ns]"), "end": np.array(LOCAL, "datetime64[m]") + 90},
        {"arrival": pd.to_timedelta([9, 10], unit="h"), "duration": [90, 90]},
        {"arrival": LOCAL, "duration": [1.5, 1.5], "numbers_in": "hours"},
        {"arrival": [0, Decimal(3600)], "duration": [Fraction(5400), 5400], "numbers_in": "seconds"},
        {"log": pd.DataFrame({"arrival": LOCAL, "duration": LENGTHS})},
    ],
)
def test_every_form_of_time_is_converted(log):
    result = replay(servers=1, unit="minutes", **log)
    assert (result.waits.tolist(), result.span, result.unit) == ([0, 30], 180, "minutes")


def test_the_waits_are_in_the_order_of_the_rows(tmp_path):
    log = pd.DataFrame({"arrival": [2, 9, 0, 1], "duration": [1, None, 4, 2]})
    log.to_csv(tmp_path / "log.csv", index=False)
    for source in (log, tmp_path / "log.csv"):
        result = replay(source, 1, skip_empty=True)
        assert (result.arrivals.tolist(), result.waits.tolist()) == ([2, 0, 1], [4, 0, 3])


def test_plain_numbers_beside_dates_get_a_note():
    (note,) = replay(arrival=LOCAL, duration=[1, 2], servers=1).notes
    assert "duration for seconds" in note


def test_too_few_servers_for_the_work_get_a_note():
    result = replay(arrival=range(101), duration=[2.5] * 101, servers=2)
    assert "work for 2.525 servers" in result.notes[0]
    assert result.with_servers(3).notes == ()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"servers": None}, "servers: is missing"),
        ({"servers": 0}, "servers: must be at least 1"),
        ({"servers": 3, "capacity": 2}, "capacity: .* at least 3"),
        ({"arrival": []}, "arrival: must be a sequence"),
        ({"arrival": "came"}, "give the log too"),
        ({"arrival": ["1", "2"]}, "arrival: must be a sequence"),
        ({"arrival": [0, None]}, r"arrival\[1\]: is missing"),
        ({"arrival": [LOCAL[0], pd.NaT]}, r"arrival\[1\]: is missing"),
        ({"arrival": [LOCAL[0], OVER_THE_CHANGE[0]]}, "only some"),
        ({"duration": [1]}, "1 entries for 2 arrivals"),
        ({"duration": [1, -1]}, r"duration\[1\]: is negative"),
        ({"duration": [math.inf, 1]}, r"duration\[0\]: is missing or too large"),
        ({"duration": np.ma.array([1, 2], mask=[0, 1])}, r"duration\[1\]: is missing"),
        ({"duration": [LENGTHS[0], 5]}, "duration: must be a sequence"),
        ({"duration": [1e200, 1]}, "beyond the limit"),
        ({"duration": LOCAL}, "give them as end"),
        ({"end": [2, 3]}, "exactly one of duration, end"),
        ({"duration": None, "end": [2, 0.5]}, r"end\[1\]: lies before"),
        ({"duration": None, "arrival": LOCAL, "end": OVER_THE_CHANGE}, "two of one kind"),
        ({"skip_empty": True}, "skip_empty: is for a file"),
        ({"log": "log.csv"}, "arrival: must name a column"),
        ({"log": [0, 1]}, "give sequences as"),
    ],
)
def test_bad_input_is_refused(changes, words):
    with pytest.raises(ModelError, match=words):
        replay(**{"arrival": [0, 1], "duration": [1, 1], "servers": 1} | changes)


def test_a_result_pickles_and_is_not_tied_to_its_input():
    durations = np.array([math.pi, 1])
    result = replay(arrival=[1, 0], duration=durations, servers=1)
    durations[:] = 0
    copy = pickle.loads(pickle.dumps(result))
    assert copy.departures.tolist() == [1 + math.pi, 1]
    assert str(copy) == str(result)


@pytest.mark.parametrize("documented", [replay, exactq.Replay, size_by_replay, experiments.draw_replay])
def test_the_examples_in_the_docstrings_run(documented):
    outcomes = [doctest.DocTestRunner().run(test) for test in doctest.DocTestFinder().find(documented)]
    assert sum(outcome.attempted for outcome in outcomes)
    assert not sum(outcome.failed for outcome in outcomes)


# The search.

MEASURES = {
    "mean_wait <=": lambda result: result.mean_wait,
    "longest_wait <=": lambda result: result.longest_wait,
    "wait_probability <=": lambda result: result.wait_probability,
    "service_level(2) >=": lambda result: result.service_level(2),
    "response_quantile(0.8) <=": lambda result: result.response_quantile(0.8),
    "throughput >=": lambda result: result.throughput,
    "utilization <=": lambda result: result.utilization,
    "mean_in_system <=": lambda result: result.mean_in_system,
    "mean_in_queue <=": lambda result: result.mean_in_queue,
    "conditional_wait_mean <=": lambda result: (result.conditional_wait_moments or [0])[0],
}


@pytest.mark.slow
@settings(max_examples=200)
@given(
    st.lists(st.tuples(st.integers(0, 6), st.integers(1, 9)), min_size=2, max_size=16),
    st.lists(st.tuples(st.sampled_from(list(MEASURES)), st.integers(0, 9)), min_size=1, max_size=2),
    st.sampled_from([None, None, 10]),
)
def test_the_search_finds_what_trying_every_number_does(log, wanted, capacity):
    """Each bound is the value with some number of servers."""
    arrivals, durations = scaled(log, 1)
    options = {"arrival": arrivals, "duration": durations, "capacity": capacity}
    results = [replay(servers=c, **options) for c in range(1, 1 + (capacity or 20))]
    bounds = [(text, MEASURES[text](results[k])) for text, k in wanted]

    def meets(result, text, bound):
        return MEASURES[text](result) >= bound if ">" in text else MEASURES[text](result) <= bound

    enough = [result.servers for result in results if all(meets(result, *each) for each in bounds)]
    targets = [f"{text} {bound!r}" for text, bound in bounds]
    if not enough:
        with pytest.raises(UnreachableTargetError):
            size_by_replay(targets=targets, **options)
        return
    best = size_by_replay(targets=targets, **options)
    assert best.servers == best.solution.servers == enough[0]
    assert not best.missed
    assert best.servers == 1 or best.one_fewer.missed


def test_the_search_finds_a_dip_that_bisection_would_miss():
    log = {"arrival": [0] * 12, "duration": [1] * 12}  # 5 servers are used to 80%, 6 fully, and 7 to 86%
    assert size_by_replay(targets="utilization <= 80%", **log).servers == 5
    assert size_by_replay(targets="utilization < 1%", **log).servers == 1201


@pytest.mark.parametrize("target", ["mean_response <= 1.9", "mean_wait < 0", "utilization <= 0", "throughput >= 9"])
def test_a_target_that_no_number_meets_is_refused(target):
    with pytest.raises(UnreachableTargetError, match="cannot be met with any number of servers"):
        size_by_replay(arrival=[0, 1, 1], duration=[2, 2, 2], targets=target)


# The command.

CALLS = """came,talk,left,outcome
2025-03-03 09:00:00,300,2025-03-03 09:05:00,AGENT
2025-03-03 09:01:00,0,2025-03-03 09:01:00,HANG
2025-03-03 09:02:00,60,2025-03-03 09:03:00,AGENT
2025-03-03 09:06:00,120,2025-03-03 09:08:00,AGENT
"""


@pytest.fixture
def calls(command):
    Path("calls.csv").write_text(CALLS)
    return lambda *more: command("replay", "calls.csv", "--arrival", "came", "--where", "outcome=AGENT", *more)


@pytest.mark.parametrize(
    ("options", "unit"),
    [
        (["--duration", "talk"], 1),
        (["--end", "left"], 1),
        (["--end", "left", "--unit", "minutes"], 60),
        (["--duration", "talk", "--numbers-in", "seconds", "--unit", "hours"], 3600),
    ],
)
def test_the_command_gives_the_measures_in_the_unit(calls, options, unit):
    finished = calls("--servers", 1, "--quantile", 1, "--json", *options)
    found = json.loads(finished.out)
    assert (found["servers"], found["customers"], found["utilization"]) == (1, 3, 1)
    assert (found["mean_wait"], found["wait_quantile(1)"], found["span"]) == (60 / unit, 180 / unit, 480 / unit)
    assert "left out 1" in finished.errors


def test_the_command_shows_the_answer_and_one_server_fewer(calls):
    options = ["--duration", "talk", "--target", "longest_wait <= 100", "--service-level", 20]
    found = json.loads(calls(*options, "--json").out)
    assert (found["servers"], found["mean_wait"], found["service_level(20)"]) == (2, 0, 1)
    assert found["one_fewer"]["values"] == {"longest_wait <= 100": 180}
    finished = calls(*options, "--plot", "waits.png")
    assert "longest_wait <= 100 met: 0 missed: 180" in " ".join(finished.out.split())
    assert "'talk' for seconds" in finished.errors
    assert Path("waits.png").stat().st_size


def test_the_command_finds_the_columns_of_a_plain_log(command):
    Path("log.csv").write_text("duration,arrival\n4,0\n4,1\n")
    assert json.loads(command("replay", "log.csv", "--servers", 1, "--json").out)["longest_wait"] == 3


@pytest.mark.parametrize(
    ("options", "code", "words"),
    [
        ([], 2, "give one of --servers and --target"),
        (["--servers", 1, "--target", "mean_wait <= 1"], 2, "give one of --servers and --target"),
        (["--servers", "two"], 2, "servers: must be a whole number"),
        (["--target", "mean_wait >= 1"], 2, "takes <="),
        (["--target", "longest_wait > 1"], 2, "a target on longest_wait takes <="),
        (["--target", "mean_response <= 1"], 1, "mean_response is 160 when nobody waits"),
    ],
)
def test_the_command_refuses_in_one_line(calls, options, code, words):
    finished = calls("--duration", "talk", *options)
    assert (finished.code, finished.out, finished.errors.count("\n")) == (code, "", 1)
    assert words in finished.errors
