"""`size` with an arrival profile, held to a search that tries every number."""

import json
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import H2, close, queue_with

import exactq
import experiments
from exactq import ArrivalProfile, CustomerClass, Exponential
from experiments.names.measures import SHARES_WITHIN, Quantity
from experiments.names.methods import solve_by
from experiments.sizing import trials
from experiments.sizing.family import Family
from experiments.sizing.guess import smoothed_factors

DAY = ArrivalProfile(6, [0.5, 2.5, 0, 1])
RUSH = ArrivalProfile(150, [0.1, 0.1, 0.1, 6])  # it fills any small room
SHORTCUT = "pointwise-stationary"
MODELS = {
    "plain": queue_with(2, 3, arrival_profile=DAY),
    "factors that average a half": queue_with(4, 3, arrival_profile=ArrivalProfile(6, [0.2, 0.8])),
    "a patience": queue_with(2, 1, patience=Exponential(0.5), arrival_profile=DAY),
    "a capacity": queue_with(2, 1, 8, arrival_profile=RUSH),
    "a population": queue_with(0.25, 1, population=8, arrival_profile=RUSH),
}
MOST = 8


@cache
def solution(name, servers):
    return exactq.solve(MODELS[name].replace(servers=servers))


def values_by_servers(name, measure, every_slice):
    """Signed so that less is better."""
    quantity = Quantity.parsed(measure)
    sign = -1 if quantity.measure.name in SHARES_WITHIN else 1
    factors = MODELS[name].arrival_profile.factors
    values = {}
    for servers in range(MODELS[name].servers, MOST + 1):
        whole = solution(name, servers)
        parts = [each for each, factor in zip(whole.slices, factors, strict=True) if factor] if every_slice else [whole]
        values[servers] = max(sign * quantity.of(part) for part in parts)
    return sign, values


@pytest.fixture
def solved(monkeypatch):
    """The numbers of servers for which the search has solved the period exactly."""
    numbers = []

    def counted(model, method, **options):
        if method != SHORTCUT:
            numbers.append(model.servers)
        return solve_by(model, method, **options)

    monkeypatch.setattr(trials, "solve_by", counted)
    return numbers


@pytest.mark.parametrize(
    ("name", "measure", "every_slice"),
    [
        ("plain", "service_level(0.5)", False),
        ("plain", "mean_wait", True),
        ("factors that average a half", "mean_wait", False),
        ("a patience", "abandonment_probability", True),
        ("a patience", "mean_response", False),
        ("a capacity", "loss_probability", False),
        ("a capacity", "wait_cdf(0.1)", False),
        ("a population", "wait_probability", False),
    ],
)
def test_it_finds_the_fewest_servers_that_trying_all_finds(name, measure, every_slice):
    sign, values = values_by_servers(name, measure, every_slice)
    ranked = sorted(values.values())
    for better, worse in (ranked[1:3], ranked[-2:]):
        bound = (better + worse) / 2
        target = f"{measure} {'<=' if sign > 0 else '>='} {sign * bound}"
        best = experiments.size(MODELS[name], target, every_slice=every_slice)
        assert best.servers == min(servers for servers, value in values.items() if value <= bound)
        close(sign * best.values[target], values[best.servers], 1e-6)


@pytest.mark.parametrize(("name", "measure"), [("a capacity", "wait_cdf(0.1)"), ("a population", "wait_probability")])
def test_a_further_server_can_worsen_an_average_by_letting_in_more_of_the_rush(name, measure):
    """So the cases above are no mere bisections."""
    _, values = values_by_servers(name, measure, every_slice=False)
    assert values[2] > values[1] > values[MOST]


@settings(max_examples=10)
@given(st.floats(1, 60), st.floats(-6, 0), st.sampled_from(["mean_wait", "wait_quantile(0.9)"]), st.booleans())
def test_the_search_ends_where_the_verdict_changes(rate, power, measure, impatient):
    """With slices so short that the first guess is far from the answer of the shortcut."""
    keys = {"patience": Exponential(1)} if impatient else {}
    model = queue_with(rate, "inf", arrival_profile=ArrivalProfile(0.01, [0.2, 1.8]), **keys)
    best = experiments.size(model, f"{measure} <= {10**power}", SHORTCUT)
    assert not best.missed
    assert best.servers == 1 or best.one_fewer.missed


def test_it_takes_few_trials_and_none_near_the_limit_of_stability(solved):
    model = queue_with(12, "inf", service=H2, arrival_profile=ArrivalProfile(24, [0.3, 1.9, 1.2, 0.6]))
    best = experiments.size(model, "service_level(0.1) >= 95%")
    assert len(set(solved)) <= 3
    assert min(solved) >= best.servers - 2 > 20


def test_the_offered_load_of_a_sine_has_its_closed_form():
    """With an exponential service of mean 1, sin(ωt) becomes (sin(ωt) - ω cos(ωt)) / (1 + ω²)."""
    frequency = 2 * np.pi / 12
    angles = frequency * (np.arange(48) + 0.5) / 4
    smoothed = smoothed_factors(ArrivalProfile(12, 1 + np.sin(angles)), Exponential(1))
    close(smoothed, 1 + (np.sin(angles) - frequency * np.cos(angles)) / (1 + frequency**2), atol=1e-12)


def test_the_stability_limit_and_the_throughput_follow_the_mean_factor():
    model = MODELS["factors that average a half"]
    assert Family.of(model, keep_waiting_room=False).fewest_servers == 3
    with pytest.raises(experiments.UnreachableTargetError, match=r"only tends to 2$"):
        experiments.size(model, "throughput >= 2.5")


def test_a_loose_trial_is_tightened_only_where_it_leaves_doubt(monkeypatch):
    monkeypatch.setattr(trials, "_QUICK_SECONDS", 0)
    monkeypatch.setattr(trials, "_REASONABLE_WITH_A_PROFILE", 0)
    value = solution("plain", 5).mean_wait
    for margin, expected in ((1e-6, 5), (-1e-6, 6)):
        assert experiments.size(MODELS["plain"], f"mean_wait <= {value * (1 + margin)}").servers == expected


def test_a_target_may_be_for_one_slice_of_one_class():
    model = MODELS["plain"].replace(classes=[CustomerClass("a", 0.5), CustomerClass("b", 0.5)])
    bound = 1.01 * solution("plain", 5).slices[3].mean_wait
    assert experiments.size(model, f"slices.3.b.mean_wait <= {bound}").servers == 5


@pytest.mark.parametrize(
    ("model", "target", "message"),
    [
        (queue_with(1, 2), "mean_wait <= 1", "has no arrival_profile"),
        (queue_with(1, 2), "slices.0.mean_wait <= 1", "has no arrival_profile"),
        (MODELS["plain"], "throughput >= 1", "a slice's throughput"),
        (MODELS["plain"], "slices.4.mean_wait <= 1", "numbered from 0 to 3"),
        (MODELS["plain"], "slices.2.mean_wait <= 1", "nobody arrives in slice 2"),
    ],
)
def test_a_target_for_slices_that_makes_no_sense_is_refused(model, target, message):
    with pytest.raises(exactq.ModelError, match=message):
        experiments.size(model, target, every_slice=True)


def test_the_command_reports_the_worst_slice(command, tmp_path):
    (tmp_path / "day.json").write_text(json.dumps(MODELS["plain"].to_dict()))
    arguments = ["size", "day.json", "--target", "mean_wait <= 0.2"]
    for extra in ([], ["--every-slice"]):
        result = json.loads(command(*arguments, *extra, "--json").out)
        waits = [each.mean_wait or 0 for each in solution("plain", result["servers"]).slices]
        worst = result["worst_slices"]["mean_wait <= 0.2"]
        assert (worst["number"], worst["time"]) == (1, 1.5)
        close(worst["value"], max(waits), 1e-6)
        assert (worst["value"] <= 0.2) == bool(extra)
    assert "worst slice" in command(*arguments).out


def test_a_simulated_size_shows_its_intervals(command):
    arguments = "size M/M/c --arrival-rate 2 --target mean_wait<0.2 --method simulation --option customers=2000"
    out = command(*arguments.split()).out
    (row,) = (line for line in out.splitlines() if line.startswith("mean_wait<"))
    assert row.count("±") == 2
