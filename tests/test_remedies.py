"""Every remedy that a message names works when it is followed.

Each case provokes a refusal, checks its words, and does as they say. The last test reads the source, and fails if a
message names a method, an option or a setting that no case here follows.
"""

import ast
import re
import shlex
from pathlib import Path
from typing import NamedTuple

import openpyxl
import pytest
from following import WAYS, Request, advised, fitted
from support import H2, close

import exactq
import experiments
from exactq import Deterministic, Erlang, Exponential, Gamma, Lognormal, Queue
from exactq.laws.mixture import Mixture
from experiments.sizing import trials

ROOT = Path(__file__).parent.parent

TWO_CLASSES = [{"name": "a", "share": 0.5}, {"name": "b", "share": 0.5}]
OWN_LAWS = [{"name": "a", "share": 0.5, "service": Erlang(2, 1)}, {"name": "b", "share": 0.5}]
STARVED = [{"name": "a", "share": 0.6, "patience": Exponential(1)}, {"name": "b", "share": 0.4}]
STIFF = exactq.Hyperexponential([1 - 1e-9, 1e-9], [2, 2e-9])


def queue(service, servers=2, load=0.5, **keys):
    keys.setdefault("arrival", Exponential(load * servers / service.mean))
    return Queue(service=service, servers=servers, **keys)


def priority(service, classes=TWO_CLASSES, **keys):
    return queue(service, discipline="priority", classes=classes, **keys)


# The refusals of solvers. Each has the words that it must hold, and those that it must not.


class Refusal(NamedTuple):
    request: Request
    advises: str
    never: str | None = None


REFUSALS = {
    "M/D/4/9 has no fit": Refusal(Request(queue(Deterministic(1), 4, capacity=9)), "simulate it", never="fit"),
    "nor has a tiny cv": Refusal(Request(queue(Gamma(1, 1e-4), 4)), "simulate it", never="fit"),
    "a fit of 200 phases": Refusal(Request(queue(Gamma(1, 0.005), 4)), "simulate it", never="fit"),
    "a usable fit": Refusal(Request(queue(Lognormal(1, 2), 4)), 'kind = "fit", or simulate it'),
    "one law of two has a fit": Refusal(Request(queue(Gamma(1, 2), arrival=Deterministic(1))), "simulate", never="fit"),
    "a fit to approximate": Refusal(Request(queue(Gamma(1, 2), capacity=4), "reduced-state"), 'kind = "fit"'),
    "M/D/1 by a chain": Refusal(Request(queue(Deterministic(1), 1), "levels"), "use method 'generating-function'"),
    "too heavy to simulate": Refusal(Request(queue(Gamma(1, 2), load=0.99999)), 'kind = "fit"', never="simulate"),
    "priority by levels": Refusal(Request(priority(H2, capacity=4), "levels"), "use method 'sparse'"),
    "priority by sweeps": Refusal(Request(priority(H2, capacity=4), "sweeps"), "use method 'sparse'"),
    "priority with own laws": Refusal(Request(priority(H2, OWN_LAWS, load=0.1), "levels"), "use method 'sparse'"),
    "a class that is starved": Refusal(
        Request(priority(Exponential(1), STARVED, servers=1, load=2)), "set a capacity", never="simulate"
    ),
    "priority with no phases": Refusal(Request(priority(H2, arrival=Deterministic(9))), "simulate", never="'sparse'"),
    "positions with no capacity": Refusal(Request(queue(H2, classes=TWO_CLASSES), "positions"), "set a small capacity"),
    "slotted time by levels": Refusal(Request(experiments.example("dedicated"), "levels"), "'generating-function'"),
    "little memory": Refusal(
        Request(queue(Erlang(4, 1), 8, capacity=40), "levels", {"memory_limit": 3_000_000}), "use method .*'sweeps'"
    ),
    "no memory": Refusal(
        Request(queue(Erlang(4, 1), 8, capacity=40), "sparse", {"memory_limit": 1000}), "simulate", never="use method"
    ),
    "no memory for the expansion": Refusal(
        Request(queue(Erlang(4, 1), 8, capacity=40), "auto", {"memory_limit": 1000}), "simulate", never="use method"
    ),
    "nearly unstable": Refusal(Request(queue(H2, load=1 - 1e-9), "sparse"), "loosen the tolerance to", never="simulat"),
    "all but unstable": Refusal(Request(queue(H2, load=1 - 2e-14), "sparse"), "unstable", never="loosen|simulat"),
    "no method gets far": Refusal(Request(queue(H2, 1, load=1 - 1e-10)), "loosen the tolerance to", never="minutes"),
    "beyond rounding": Refusal(
        Request(queue(H2, load=0.97), "levels", {"tolerance": 1e-14}), "loosen the tolerance to", never="use method"
    ),
    "a stiff iteration": Refusal(Request(queue(STIFF, capacity=4), "reduced-state-iteration"), "use 'reduced-state'"),
    "few iterations": Refusal(
        Request(queue(H2, capacity=9), "reduced-state-iteration", {"max_iterations": 2}), "raise max_iterations"
    ),
    "a high order": Refusal(Request(queue(Erlang(4, 1), 200), "low-order", {"order": 200}), "take a lower one"),
    "a long warm-up": Refusal(Request(queue(H2, load=0.99999), "simulation", {"customers": 1000}), "set warm_up"),
    "short runs": Refusal(
        Request(queue(Exponential(1)), "simulation", {"customers": 10, "precision": 0.003}), "raise customers"
    ),
}


@pytest.mark.parametrize("refusal", REFUSALS.values(), ids=REFUSALS)
def test_each_way_that_a_solver_advises_gives_a_solution(refusal):
    with pytest.raises(exactq.SolveError, match=refusal.advises) as refused:
        refusal.request.solve()
    message = str(refused.value)
    assert not (refusal.never and re.search(refusal.never, message))
    for request in advised(refusal.request, message):
        assert request.solve().mean_in_system > 0


# The refusals of input. Each has a command that is refused, the remedy, and the commands that follow it.


class Slip(NamedTuple):
    refused: str
    remedy: str
    followed: list[str]


LAWS = "arrival = { kind = 'exponential', rate = 3 }\nservice = { kind = 'exponential', rate = 1 }\n"
MODEL = "servers = 4\n" + LAWS
FACTORS = "service_factor = [1, 1, 1, 1, 1]\n"
STUDY = "methods = 'three-moment'\n[model]\n" + MODEL
SLOTTED = "[model]\narrivals_per_slot = { kind = 'pmf', probabilities = [0.5, 0.5] }\n"
SLOTTED = "methods = 'exact'\n" + SLOTTED + "classes = [{ share = 0.5 }, { share = 0.5 }]\n[grid]\n"
DATES = "at\n01/02/2024 9:00\n02/02/2024 9:00\n02/02/2024 10:00\n09/02/2024 9:30\n"

FILES = {
    "model": MODEL,
    "unstable": "servers = 3\n" + LAWS,
    "unstable-limited": "servers = 3\ncapacity = 9\n" + LAWS,
    "flooded": MODEL.replace("rate = 3", "rate = 3e5"),
    "flooded-limited": MODEL.replace("rate = 3", "rate = 3e5") + "capacity = 9",
    "factors": MODEL + FACTORS,
    "factors-limited": MODEL + FACTORS + "capacity = 4",
    "misspelt": MODEL.replace("servers", "srevers"),
    "one-phase": "servers = 4\narrival = { kind = 'fit', moments = [1, 3, 20], phases = 1 }\n" + LAWS.split("\n")[1],
    "any-phases": "servers = 4\narrival = { kind = 'fit', moments = [1, 3, 20] }\n" + LAWS.split("\n")[1],
    "steady": MODEL.replace("'exponential', rate = 1", "'deterministic', mean = 1"),
    "empty": "",
    "overload": STUDY + "[grid]\nload = [1.2]",
    "lighter": STUDY + "[grid]\nload = [0.9]",
    "overload-limited": STUDY + "capacity = 9\n[grid]\nload = [1.2]",
    "pmf-by-load": SLOTTED + "load = [0.5]",
    "pmf": SLOTTED + "arrivals_per_slot.probabilities = [[0.4, 0.6]]",
    "two.csv": "wait,talk\n1,2\n3,4\n9,17\n",
    "names.csv": "agent,talk\na,2\nb,4\nc,17\n",
    "commas.csv": "1,5\n2,5\n19,5\n",
    "thousands.csv": "t\n1,234\n2,500\n17\n",
    "dates.csv": DATES,
    "years.csv": DATES.replace("/", "-").replace("2024", "24"),
    "words.txt": "call id duration\n1 12.5\n2 13\n3 95\n",
    "stand-in.csv": "id,duration\n1,12s\n2,15s\n13,40s\n",
    "rough.csv": "about 7\n1\n2\n19\n",
    "clocks.csv": "Day,Time,talk\n2025-03-03,9:00:00,5\n2025-03-03,9:07:00,\n2025-03-04,9:30:00,40\n",
    "counts.csv": "from,to,calls\n9:00,9:15,3\n9:15,9:30,9\n9:30,9:45,4\n",
    "bare-counts.csv": "calls\n3\n9\n4\n",
    "uneven.csv": "at,calls\n" + "".join(f"{hour}:00,3\n" for hour in range(20)) + "19:20,1\n",
    "unix.csv": "start,end\n1740960000,1740960120\n1740960500,0\n1740960600,1740960610\n1740960700,1740961710\n",
    "tokens.csv": "arrival,tokens\n0,4\n1,9\n",
    "calls-by-hour.csv": "hour,calls\n0,4\n1,9\n",
    "two-units.csv": "arrival,talk_ms\n0,400\n1,900\n",
    "spans.csv": "start,end\n2025-03-03 09:00,2025-03-03 09:04\n2025-03-03 09:02,2025-03-03 09:33\n",
    "equal.csv": "2\n2\n2\n",
    "squares.csv": "".join(f"{k * k}\n" for k in range(9)),
    "hourly.csv": "start,calls\n" + "".join(f"{k},{5 + k % 3}\n" for k in range(48)),
}

SIZE = "--target 'mean_wait <= 0.1'"
SLIPS = [
    Slip("solve unstable", "use at least 4 servers, or set a capacity", ["solve model", "solve unstable-limited"]),
    Slip("solve flooded", "below 1; set a capacity", ["solve flooded-limited"]),
    Slip(
        "solve M/M/4 --load 1.2",
        "give a load below 1, or set a capacity",
        ["solve M/M/4 --load 0.9", "solve M/M/4/9 --load 1.2"],
    ),
    Slip("solve M/M/4 --arrival-rate 4.5", "use at least 5 servers", ["solve M/M/5 --arrival-rate 4.5"]),
    Slip(
        "solve factors", "needs a capacity; set one, and give a factor for n = 0..capacity", ["solve factors-limited"]
    ),
    Slip("solve misspelt", "did you mean 'servers'", ["solve model"]),
    Slip("solve model --method level", "did you mean 'levels'", ["solve model --method levels"]),
    Slip("solve one-phase", "leave it out", ["solve any-phases"]),
    Slip("solve M/M/4 --load 0.5 --service-cv 2", "write G in its place", ["solve M/G/4 --load 0.5 --service-cv 2"]),
    Slip("solve M/H2/4 --load 0.5 --service-cv 0.01", "the squared cv must be between", []),
    Slip("solve M/M/4 --load 0.5 --service-cv -1", "infeasible", []),
    Slip("solve M/G/4 --load 0.5", "--service-cv on the command line", ["solve M/G/4 --load 0.5 --service-cv 1"]),
    Slip("solve empty", "`exactq example` prints a model to start from, or with --study a study", ["example --study"]),
    Slip(f"size M/M/c --load 0.5 {SIZE}", "--arrival-rate: is missing", [f"size M/M/c --arrival-rate 2 {SIZE}"]),
    Slip("size model --target 'mean_wait >= 1'", "takes <=", ["size model --target 'mean_wait <= 1'"]),
    Slip(
        "size model --target 'wait_cdf >= 0.9'", "write wait_cdf(0.9)", ["size model --target 'wait_cdf(0.9) >= 0.9'"]
    ),
    Slip(
        "size unstable-limited --target 'loss_probability <= 1e-6'",
        "the capacity allows no more, unless the waiting room is kept instead (--keep-waiting-room)",
        ["size unstable-limited --target 'loss_probability <= 1e-6' --keep-waiting-room"],
    ),
    Slip("size factors-limited --target 'loss_probability <= 1e-6'", "the capacity allows no more\n", []),
    Slip("study overload", "give a load below 1, or set a capacity", ["study lighter", "study overload-limited"]),
    Slip("study pmf-by-load", "vary arrivals_per_slot.probabilities instead", ["study pmf"]),
    Slip(
        "replay two.csv --arrival 1",
        "give one of --servers and --target",
        ["replay two.csv --arrival 1 --servers 2", f"replay two.csv --arrival 1 {SIZE}"],
    ),
    Slip("fit two.csv", "choose one with --column", ["fit two.csv --column talk"]),
    Slip("fit names.csv --column agnt", "use one of: talk", ["fit names.csv --column talk"]),
    Slip("fit commas.csv", "use --decimal , if the comma marks decimals", ["fit commas.csv --decimal ,"]),
    Slip("fit thousands.csv", "name the decimal mark with --decimal", ["fit thousands.csv --decimal ."]),
    Slip(
        "fit dates.csv",
        "use --day-first or --month-first",
        ["fit dates.csv --day-first", "fit dates.csv --month-first"],
    ),
    Slip(
        "fit years.csv", "write it in four digits, or use --day-first or --month-first", ["fit years.csv --day-first"]
    ),
    Slip("fit dates.csv --day-first --durations", "leave out --durations", ["fit dates.csv --day-first"]),
    Slip("fit words.txt", "give the column's place, from 1, with --column", ["fit words.txt --column 2"]),
    Slip("fit stand-in.csv", "correct that column, or choose another with --column", ["fit stand-in.csv --column id"]),
    Slip(
        "fit rough.csv",
        "correct or delete it, or name it with --column if it is the header",
        ["fit rough.csv --column 'about 7'"],
    ),
    Slip(
        "fit equal.csv",
        'fit by likelihood with --phases, or use kind = "deterministic"',
        ["fit equal.csv --phases 2", "explain steady"],
    ),
    Slip(
        "fit clocks.csv --column talk",
        "fill it in, or leave out such rows with --skip-empty",
        ["fit clocks.csv --column talk --skip-empty"],
    ),
    Slip(
        "fit clocks.csv --column Time",
        "use --column Day+Time for the gaps, or --durations if it is one",
        ["fit clocks.csv --column Day+Time", "fit clocks.csv --column Time --durations --phases 1"],
    ),
    Slip("fit clocks.csv --column Day+Time --durations", "leave out --durations", ["fit clocks.csv --column Day+Time"]),
    Slip(
        "fit counts.csv --column calls --counts",
        "choose one, or a pair as A+B, with --time",
        ["fit counts.csv --column calls --counts --time from"],
    ),
    Slip("fit counts.csv --time from", "add --counts", ["fit counts.csv --time from --counts --column calls"]),
    Slip(
        "fit counts.csv --counts --column to",
        "correct it, or choose another column with --column",
        ["fit counts.csv --counts --column calls --time from"],
    ),
    Slip(
        "fit clocks.csv --counts --column Day+Time",
        "give A+B as --time",
        ["fit clocks.csv --counts --column talk --time Day+Time --skip-empty"],
    ),
    Slip(
        "fit bare-counts.csv --counts",
        "name one with --time, or give the length with --interval",
        ["fit bare-counts.csv --counts --interval 900"],
    ),
    Slip(
        "fit bare-counts.csv --counts --interval 900 --durations",
        "leave out --end, --timestamps and --durations",
        ["fit bare-counts.csv --counts --interval 900"],
    ),
    Slip(
        "fit uneven.csv --counts",
        "correct it, or give the length with --interval",
        ["fit uneven.csv --counts --interval 1200"],
    ),
    Slip(
        "fit unix.csv --column start --end end",
        "correct it, or leave out such rows with --where",
        ["fit unix.csv --column start --end end --where end!=0"],
    ),
    Slip("fit spans.csv --end end --timestamps", "leave out --timestamps", ["fit spans.csv --end end"]),
    Slip(
        "replay spans.csv --servers 1 --duration end",
        "give that column as --end",
        ["replay spans.csv --servers 1 --end end"],
    ),
    Slip(
        "replay spans.csv --servers 1",
        "give that column as --end, or name one with --duration",
        ["replay spans.csv --servers 1 --end end"],
    ),
    Slip(
        "replay tokens.csv --servers 1",
        "name them with --duration",
        ["replay tokens.csv --servers 1 --duration tokens"],
    ),
    Slip(
        "replay calls-by-hour.csv --servers 1",
        "use `exactq fit --counts`, or name the durations with --duration",
        ["fit calls-by-hour.csv --counts", "replay calls-by-hour.csv --servers 1 --duration calls --numbers-in hours"],
    ),
    Slip(
        "replay two-units.csv --servers 1",
        "give theirs, as in --numbers-in milliseconds or --numbers-in seconds",
        [f"replay two-units.csv --servers 1 --numbers-in {unit}" for unit in ("milliseconds", "seconds")],
    ),
    Slip(
        "replay spans.csv --servers 1 --duration end --end end",
        "keep one of --duration and --end",
        ["replay spans.csv --servers 1 --end end"],
    ),
    Slip(
        "replay two.csv --servers 1 --duration talk",
        "name one with --arrival",
        ["replay two.csv --servers 1 --duration talk --arrival wait"],
    ),
    Slip("fit squares.csv --timestamps --slices 2", "add --period", ["fit squares.csv --timestamps --period 8"]),
    Slip(
        "fit squares.csv --period 8",
        "use --timestamps or --counts",
        ["fit squares.csv --period 8 --timestamps", "fit squares.csv --period 8 --counts --interval 1"],
    ),
    Slip(
        "fit squares.csv --timestamps --period day",
        "take a shorter one, or leave out --period",
        ["fit squares.csv --timestamps --period 8", "fit squares.csv --timestamps"],
    ),
    Slip(
        "fit hourly.csv --counts --period 24 --slices 48", "leave out --slices", ["fit hourly.csv --counts --period 24"]
    ),
    Slip("fit hourly.csv --counts --phases 2", "leave out --phases", ["fit hourly.csv --counts"]),
    Slip("fit sheets.xlsx", "choose one with --sheet", ["fit sheets.xlsx --sheet b"]),
]


@pytest.fixture
def run(command, monkeypatch):
    """Runs a command line among the `FILES`."""
    monkeypatch.setattr(experiments.studies.study, "draw_study", lambda *_: None)  # which takes a second
    for name, content in FILES.items():
        Path(name).write_text(content)

    def run(line):
        if "sheets.xlsx" in line:
            book = openpyxl.Workbook()
            for sheet in (book.active, book.create_sheet("b")):
                for value in (1, 2, 19):
                    sheet.append([value])
            book.save("sheets.xlsx")
        one_worker = ["--workers", 1] if line.startswith("study") else []
        return command(*shlex.split(line), *one_worker)

    return run


@pytest.mark.parametrize("slip", SLIPS, ids=lambda slip: slip.refused)
def test_input_that_is_corrected_as_advised_is_accepted(run, slip):
    refused = run(slip.refused)
    assert refused.code != 0
    assert slip.remedy in refused.errors
    for line in slip.followed:
        assert run(line).code == 0, line


# Refusals that only Python can provoke.

NEEDS_A_CAPACITY = "needs a capacity; set one"
NO_MODEL = "load_model reads one from a file, and model_from_dict from a dictionary"
CANNOT_DRAW = 'take a law with the same moments (kind = "fit")'
TOO_SHORT = 'take a law with the same moments for one of them (kind = "fit")'
LONG_PERIODS = "set warm_up and customers to simulate it anyway"
LATE_TIMES = "ask for fewer or earlier ones, or set replications to simulate them anyway"
TOO_RARE = "loosen the target, or raise the option customers until the ± is well within it"
TOO_CLOSE = "move the bound, or give the option tolerance=1e-3 to take such values as they are"


def test_a_law_of_n_is_accepted_with_a_capacity():
    keys = {"arrival": lambda n: Exponential(1), "service": H2, "servers": 2}
    with pytest.raises(exactq.ModelError, match=NEEDS_A_CAPACITY):
        Queue(**keys)
    assert exactq.solve(Queue(**keys, capacity=4)).loss_probability > 0


def test_a_dictionary_is_solved_once_it_is_a_model():
    table = queue(Exponential(1), servers=1).to_dict()
    with pytest.raises(exactq.ModelError, match=NO_MODEL):
        exactq.solve(table)
    close(exactq.solve(exactq.model_from_dict(table)).mean_in_system, 1, 1e-12)


def test_a_law_that_the_simulator_lacks_is_simulated_by_its_fit():
    law = Mixture([0.5, 0.5], [Deterministic(1), Gamma(1, 2)])
    with pytest.raises(exactq.NotApplicableError, match=re.escape(CANNOT_DRAW)):
        exactq.simulate(queue(law), 1000)
    (by_its_fit,) = fitted(Request(queue(law), "simulation", {"customers": 1000}), None)
    assert by_its_fit.solve().mean_in_system > 0


def test_times_that_underflow_are_simulated_once_one_law_is_fitted():
    model = queue(Gamma(1, 500), arrival=Gamma(2, 500), capacity=3)
    with pytest.raises(exactq.NotApplicableError, match=re.escape(TOO_SHORT)):
        exactq.simulate(model, 100_000, seed=1)
    with_a_fit = model.replace(service={"kind": "fit", "mean": 1, "scv": 500})
    assert exactq.simulate(with_a_fit, 400_000, seed=1).loss_probability > 0


@pytest.mark.slow
def test_long_periods_and_late_times_are_simulated_once_the_lengths_are_set(monkeypatch):
    monkeypatch.setattr("exactq.simulation.simulate._MOST_UNASKED", 10_000)
    monkeypatch.setattr("exactq.simulation.transient._MOST_WORK", 10_000)
    model = queue(Exponential(1), arrival_profile={"period": 6000, "factors": [1.5, 0.5]})
    with pytest.raises(exactq.ConvergenceError, match=LONG_PERIODS):
        exactq.simulate(model)
    assert exactq.simulate(model, 1, 2, warm_up=1).details["periods"] == 1
    with pytest.raises(exactq.ConvergenceError, match=LATE_TIMES):
        exactq.simulate_transient(model, [100])
    assert exactq.simulate_transient(model, [100], replications=2)[0].time == 100


def test_a_target_too_rare_to_call_is_called_with_more_customers():
    model = queue(Exponential(1), servers=1)
    strict = "wait_probability <= 0.0005"
    with pytest.raises(exactq.ConvergenceError, match=TOO_RARE):
        experiments.size(model, strict, "simulation", customers=200)
    assert experiments.size(model, strict, "simulation", customers=50_000).servers == 5
    assert experiments.size(model, "wait_probability <= 0.05", "simulation", customers=200).servers == 3


def test_a_target_too_close_to_call_is_called_with_a_tolerance(monkeypatch):
    monkeypatch.setattr(trials, "_TOLERANCES", (1e-3,))  # as if the model were too large for any tighter one
    model = queue(H2, servers=20, load=0.9)
    rough = exactq.solve(model, "expansion", tolerance=1e-3).mean_wait
    target = f"mean_wait <= {rough * (1 + 1e-12)}"
    with pytest.raises(exactq.ConvergenceError, match=TOO_CLOSE):
        experiments.size(model, target, "expansion")
    assert experiments.size(model, target, "expansion", tolerance=1e-3).servers == 20


# The guard.

NAMES_SOMETHING = re.compile(r"method\b|'reduced|simulat|capacity|tolerance|kind =|--\w|use at least|_[a-z]|raise ")

HELP_TEXTS = {"`exactq example --study` prints one."}


def remedies_in_the_source():
    """What follows a semicolon in any text, other than a docstring, of a module that raises or words errors."""
    for package in ("exactq", "approxq", "experiments"):
        for path in sorted((ROOT / package).rglob("*.py")):
            source = path.read_text("utf-8")
            if not re.search(r"\b(Model|Solve|NotApplicable|TooLarge|Convergence)Error\b", source):
                continue
            nodes = list(ast.walk(ast.parse(source)))
            docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
            for node in nodes:
                if isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in docstrings:
                    _, _, remedy = node.value.partition("; ")
                    if NAMES_SOMETHING.search(remedy):
                        yield remedy.strip()


def test_every_remedy_that_names_something_is_followed_here():
    words_followed = " ".join([*(slip.remedy for slip in SLIPS), NO_MODEL, CANNOT_DRAW, TOO_SHORT, TOO_RARE, TOO_CLOSE])
    words_followed += f" {LONG_PERIODS} {LATE_TIMES}"
    left = set()
    for remedy in remedies_in_the_source():
        as_shown = f"{remedy} 1e-3"  # a number may follow
        if remedy not in words_followed and not any(re.search(wording, as_shown) for wording in WAYS):
            left.add(remedy)
    assert left == HELP_TEXTS
