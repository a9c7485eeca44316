"""Random input for each parser: first written by its grammar, with slips, and then often damaged as text.

Each fuzzer takes a source of randomness and a folder, and feeds one input to its parser. `test_fuzz.py` runs them.
"""

import datetime
import io
import json
import math
import re
import tomllib
import zipfile

import openpyxl
import pandas as pd

import exactq
from exactq.data.logs import read_log
from experiments.cli.model_argument import read_model, read_model_to_size
from experiments.examples import example_names, example_text, study_text
from experiments.sizing.family import Family
from experiments.sizing.reach import refuse_if_out_of_reach
from experiments.sizing.targets import Target
from experiments.studies.description import read_study

ODD_NUMBERS = [0, -0.0, -1, 0.5, 1, 2, 3, 40, 1e-30, 1e30, 5e-324, 1e-200, 1e200, 1.7e308, 2**63, 10**400]
ODD_NUMBERS += [math.inf, -math.inf, math.nan]
ODD_FRACTIONS = ["1/3", "1/0", "0/0", "1/", "/2", "1/2/3", "-1/2", "1/inf", "1e308/1e-308", "50%", "%", ""]
ODD_VALUES = [*ODD_NUMBERS, True, None, "", "inf", "a\nb", "\0", "\ud800", "Łódź", [], {}, [[]], [1e308, 1e308], [{}]]
ODD_TEXT = [*"\n\r\t\0\x1a\x85\u2028\ufeff\xa0 \"'\\,.;:|#=/()[]{}<>%-+_eE09²٣∞≤İſ", "1e999", "nan", "sep=", "\r\n"]
ODD_TEXT += ["9" * 20, "9" * 400, "9" * 5000, "[" * 2000, " " * 5000, "a." * 2000, "0x" + "f" * 5000, "1," * 2000]
ENCODINGS = ["utf-8"] * 6 + ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]

LAWS = [
    {"kind": "exponential", "mean": 1},
    {"kind": "erlang", "phases": 3, "mean": 1},
    {"kind": "hyperexponential", "probabilities": [0.5, 0.5], "rates": [1, 3]},
    {"kind": "coxian", "rates": [1, 3], "continue": [0.5]},
    {"kind": "phase-type", "initial": [1, 0], "generator": [[-2, 1], [1, -3]]},
    {"kind": "fit", "mean": 1, "cv": 2},
    {"kind": "fit", "moments": [1, 3, 20], "phases": 3},
    {"kind": "fit", "moments": [1, 3, 20]},
    {"kind": "map", "d0": [[-2, 1], [0, -3]], "d1": [[1, 0], [1, 2]]},
    {"kind": "deterministic", "mean": 1},
    {"kind": "gamma", "mean": 1, "scv": 2},
    {"kind": "lognormal", "mean": 1, "scv": 2},
    {"kind": "poisson", "mean": 0.5},
    {"kind": "pmf", "probabilities": [0.5, 0.5]},
]
FURTHER_KEYS = {
    "patience": LAWS,
    "speeds": [[2, 1, 1, 0.5]],
    "population": [2, 9],
    "servers": ["inf"],
    "discipline": ["priority", "preemptive"],
}
MODEL_KEYS = ["servers", "capacity", "arrival", "service", "classes", "discipline", "arrivals_per_slot"]
MODEL_KEYS += ["patience", "speeds", "population"]
KEYS = [*MODEL_KEYS, "arrival_factor", "service_factor", "kind", "mean", "rate", "share", "name", "from", "a\nb"]
AXES = ["load", "service.cv", "service.scv", "arrival.mean", "arrival.rate", "service.rates.0", "service.kind"]
AXES += [*MODEL_KEYS, "classes.0.share", "classes.1.rate", "classes.0.service.mean", "arrivals_per_slot.mean"]
AXES += ["patience.mean", "patience.cv", "classes.0.patience.mean", "speeds.0", "speeds.9.0"]
METHODS = ["exact", "three-moment", {"method": "simulation", "customers": 100}, {"method": "low-order", "order": 2}]
MEASURES = ["mean_wait", "loss_probability", "throughput", "utilization", "wait_cdf(3)", "wait_quantile(99%)"]
MEASURES += ["mean_in_system", "mean_response", "wait_probability", "conditional_wait_mean", "abandonment_probability"]
MEASURES += ["service_level(3)", "response_cdf(3)", "response_quantile(3)", "response_quantile(9/10)"]

# Ways to write the value k of a column.
CELLS = [
    lambda k: f"{k * 1.37:.2f}",
    lambda k: f"{k * 137.5:,.1f}".replace(",", " ").replace(".", ","),
    lambda k: f"{k * 137:,}",
    lambda k: f"{k}e{k * 7 - 300}",
    lambda k: f"{1_700_000_000 + k}",
    lambda k: f"{k % 24}:{k % 60:02}:07",
    lambda k: f"{k} days, 1:{k % 60:02}:07.5",
    lambda k: f"2024-03-{1 + k % 28:02}T09:{k % 60:02}:00+01:00",
    lambda k: f"{1 + k % 28}.03.{k * 111:04} 9:{k % 60:02}:00,5",
    lambda k: f"3/{1 + k % 28}/24 {k % 13}:05 PM UTC",
    lambda k: f"agent {k}",
    lambda k: f"{k % 3}",
    lambda k: f"2024-03-{1 + k % 28:02}",
    lambda k: f"Mon, {k % 32} Mar 2024 9:{k % 60:02} CET",
    lambda k: f"{k % 24}:{k % 4 * 15:02}",
    lambda k: f"{45719 + k / 1440:.8f}",
    lambda k: f"{1_700_000_000 * 10**9 + k}",
    lambda k: f"202403{k % 29:02}",
    lambda k: ["", "NA", f"{k}"][k % 3],
]
NAMES = ["duration", "arrival", "id", "Dauer", "x", "", "a\nb", "Total", "# t", "date", "time", "a+b", "stay_ms"]
STORED = [
    lambda k: k * 1.37,
    lambda k: datetime.timedelta(hours=k),
    lambda k: datetime.datetime(1900 + k, 1, 1),
    lambda k: datetime.time(k % 24),
    *CELLS,
]
ODD_STORED = [None, True, -1, 1e308, "=A1", "#DIV/0!", "Total", "1,5", "a\nb", datetime.date(9999, 12, 31)]


def damaged(random, text):
    """Half of all texts are left as they are."""
    for _ in range(random.choice([0, 0, 0, 1, 1, 4])):
        start = random.randint(0, len(text))
        end = start + random.choice([0, 0, 1, 5, 40])
        text = text[:start] + random.choice([*ODD_TEXT, "", "", text[start:end] * 2]) + text[end:]
    return text


def damaged_bytes(random, content):
    if not content or random.random() < 0.9:
        return content
    place = random.randrange(len(content))
    rest = random.choice([content[place + 1 :], b""])
    return content[:place] + random.randbytes(1) + rest


def saved(random, path, text):
    content = damaged(random, text).encode(random.choice(ENCODINGS), "replace")
    path.write_bytes(damaged_bytes(random, content))
    return path


def with_a_slip(random, value):
    """A copy of a table or a list, in which one entry at some depth is changed, added or left out."""
    if not isinstance(value, dict | list) or not value or random.random() < 0.1:
        any_size = [10 ** random.uniform(-32, 32)]
        return random.choice(random.choice([ODD_NUMBERS, any_size, ODD_VALUES, LAWS]))
    copy = value.copy()
    key = random.choice(list(value) if isinstance(value, dict) else range(len(value)))
    slip = random.choice(["change"] * 6 + ["add", "leave out"])
    if slip == "leave out":
        del copy[key]
    elif slip == "add" and isinstance(value, dict):
        copy[random.choice(KEYS)] = with_a_slip(random, value[key])
    else:
        copy[key] = with_a_slip(random, value[key])
    return copy


def with_slips(random, table):
    for _ in range(random.choice([0, 1, 1, 2, 3])):
        table = with_a_slip(random, table)
    return table


def as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {as_toml(entry)}" for key, entry in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(as_toml, value)) + "]"
    if value is None:
        return "2024-03-01"  # TOML has no null, but it has dates, which JSON lacks
    return repr(value) if isinstance(value, float) else json.dumps(value)


def document(random, table):
    if not isinstance(table, dict) or random.random() < 0.5:
        return json.dumps(table)
    return "".join(f"{json.dumps(key)} = {as_toml(value)}\n" for key, value in table.items())


def model_table(random):
    if random.random() < 0.5:
        return tomllib.loads(example_text(random.choice(example_names())))
    table = {"servers": 4, "arrival": random.choice(LAWS), "service": random.choice(LAWS)}
    classes = [{"name": name, "share": 0.5, "service": random.choice(LAWS)} for name in "ab"]
    for key, values in FURTHER_KEYS.items():
        if random.random() < 0.2:
            table[key] = random.choice(values)
    return table | random.choice([{}, {"capacity": 6}]) | random.choice([{}, {"classes": classes}])


def model_file(random, folder):
    text = document(random, with_slips(random, model_table(random)))
    if random.random() < 0.1:
        text = example_text(random.choice(example_names()))
    model = exactq.load_model(saved(random, folder / "model", text))
    str(model)
    json.dumps(model.to_dict(), allow_nan=False)


def study_file(random, folder):
    def axis():
        odd = random.choice(ODD_VALUES)
        return random.choice(
            [
                [0.5, 2],
                ["none", "inf"],
                [0.5, odd],
                [1, odd],
                [4, odd],
                [random.choice(LAWS)],
                {"from": 1, "to": 3, "step": 1},
            ]
        )

    (folder / "base.toml").write_text(example_text())
    table = {
        "model": model_table(random) if random.random() < 0.9 else "base.toml",
        "grid": {path: axis() for path in random.sample(AXES, random.randint(0, 3))},
        "methods": random.sample(METHODS, 2),
        "measures": random.sample(MEASURES, 2),
        random.choice(["name", "reference"]): "simulation",
    }
    text = document(random, with_slips(random, table)) if random.random() < 0.9 else study_text()
    read_study(saved(random, folder / "study", text))


def notation(random, folder):
    def mostly(usual, odd):
        return random.choice(usual if random.random() < 0.8 else odd)

    laws = [mostly(["M", "D", "E4", "H2", "G", "GI", "Ph"], ["E_0", "E1000", "E1001"]) for _ in range(3)]
    counts = [mostly([usual], ["1", "0", "c", "inf", "", "100001", "9" * 18]) for usual in ("4", "30", "40")]
    text = "/".join(laws[:2] + counts[: random.randint(1, 3)])

    odd = [float(number) for number in ODD_NUMBERS if number != 10**400] + ODD_FRACTIONS
    names = [random.choice(["load", "arrival_rate"]), "service_mean"]
    cvs = {"arrival_cv": laws[0], "service_cv": laws[1]}
    if random.random() < 0.4:
        text += f"+{laws[2]}"
        names.append("patience_mean")
        cvs["patience_cv"] = laws[2]
    options = {name: mostly([0.5, "1/3"], odd) for name in names}
    for name, law in cvs.items():
        if law[0] in "HGP" or random.random() < 0.1:
            options[name] = mostly([2, "3/2", 10 ** random.uniform(-2, 7)], odd)
    read = random.choice([read_model, read_model_to_size, lambda text, options: exactq.kendall(text, **options)])
    str(read(damaged(random, text), options))


def target(random, folder):
    table = model_table(random)
    if random.random() < 0.3:
        table = saved(random, folder / "model", document(random, with_slips(random, table)))
    family = Family.of(table, keep_waiting_room=random.random() < 0.2)
    whose = random.choice(["", "", "premium.", "classes.0.", "classes[7]."])
    odd = random.choice([ODD_NUMBERS, ODD_NUMBERS, ODD_FRACTIONS])
    measure = random.choice(MEASURES).replace("3", str(random.choice(odd)))
    bound = f"{random.choice([0.1, random.choice(odd)])}{random.choice(['', '%'])}"
    text = damaged(random, f"{whose}{measure} {random.choice(['<=', '<', '>=', '>', '≤'])} {bound}")
    refuse_if_out_of_reach(Target.parsed(text, family.queue), family)
    if family.fewest_servers <= family.most_servers:
        family.with_servers(family.fewest_servers)


def data_rows(random, writers, odd_cells):
    columns = random.choices(writers, k=random.choice([1, 2, 2, 3]))
    rows = random.choice([[], [], [["Calls in March"], []]])
    if random.random() < 0.7:
        rows.append(random.choices(NAMES, k=len(columns)))
    if random.random() < 0.3:
        columns = columns[:1] * len(columns)  # as a start and an end are
    for k in sorted(random.choices(range(90), k=random.choice([0, 1, 2, 5, 5, 5, 12]))):
        rows.append([write(k + place) for place, write in enumerate(columns)])
    if rows and rows[-1] and random.random() < 0.3:
        row = random.choice([row for row in rows if row])
        row[random.randrange(len(row))] = random.choice(odd_cells)
    return rows


def fit_with_options(random, path):
    """Most options do not suit a given table, so several sets are tried on it."""
    for _ in range(3):
        try:
            return read_with_options(random, path)
        except exactq.ExactqError as error:
            assert str(error).isprintable()
    return read_with_options(random, path)


def read_with_options(random, path):
    odd_columns = [3, "2+1", "date+time", "duration", "arrival", "a\nb", "0", "٣", "9" * 5000, "", "+"]
    columns = [1, 2, "1+2", 1, 2, random.choice(odd_columns)]
    choices = {
        "where": ["1!=0", "2=1", "x=", "1!=agent 3", "=", {1: [0, 1, None]}, {"x": {}}, ["1=1", "2!=1e999"], 5],
        "skip_empty": [True],
        "numbers_in": ["ms", "days"],
        "decimal": [".", ","],
        "day_first": [True, False],
        "unit": ["days"],
        "sheet": ["Sheet", "other"],
    }
    options = {name: random.choice(values) for name, values in choices.items() if random.random() < 0.15}
    if random.random() < 0.25:
        log = read_log(
            path, random.choice(columns), **{random.choice(["duration", "end"]): random.choice(columns)}, **options
        )
        assert len(log.durations) == len(log.arrivals.times)
        assert ((log.durations >= 0) & (log.durations < math.inf)).all()
        assert (log.arrivals.times[1:] >= log.arrivals.times[:-1]).all()
        return
    options["column"] = random.choice([None, random.choice(columns)])
    counts = {
        "counts": True,
        "time": random.choice([None, *columns]),
        "interval": random.choice([None, None, 1, 1e-30]),
    }
    options |= random.choice([{}, {}, {"timestamps": random.random() < 0.5}, {"end": random.choice(columns)}, counts])
    if random.random() < 0.9:  # reading is far quicker than fitting, and is what is tried here
        values = exactq.read_durations(path, **options).values
        assert ((values >= 0) & (values < math.inf)).all()
    else:
        json.dumps(exactq.fit(path, **options).to_dict(), allow_nan=False)


def csv_file(random, folder):
    separator = random.choice(",;\t|")
    quote = random.choice(['"', ""])
    lines = [separator.join(f"{quote}{cell}{quote}" for cell in row) for row in data_rows(random, CELLS, ODD_TEXT)]
    if random.random() < 0.2:
        lines.insert(0, f"sep={random.choice([separator, random.choice(ODD_TEXT)])}")
    fit_with_options(random, saved(random, folder / "data", "\r\n".join(lines)))


def text_file(random, folder):
    lines = [random.choice([" ", "   "]).join(row) for row in data_rows(random, CELLS, ODD_TEXT)]
    fit_with_options(random, saved(random, folder / "data", "\n".join(lines)))


def markdown_file(random, folder):
    lines = ["| " + " | ".join(row) + " |" for row in data_rows(random, CELLS, ODD_TEXT)]
    lines.insert(random.choice([0, 1, 1, 3]), random.choice(["|---|--:|", "+--+", "```", "```csv"]))
    fit_with_options(random, saved(random, folder / "data", "\n".join(lines)))


def json_file(random, folder):
    names = random.choices(NAMES, k=3)
    rows = data_rows(random, [lambda k: k, lambda k: k * 1.37, lambda k: {"ms": k}, *CELLS], ODD_VALUES)
    records = [dict(zip(names, row, strict=False)) for row in rows]
    forms = ["\n".join(map(json.dumps, records)), json.dumps(records, indent=1), json.dumps({"calls": records})]
    fit_with_options(random, saved(random, folder / "data", random.choice(forms)))


def data_frame(random, folder):
    rows = data_rows(random, [lambda k: k, *STORED], [*ODD_STORED, math.inf, [], 1j, pd.NA, pd.NaT])
    frame = pd.DataFrame([row for row in rows if row][1:])
    frame.columns = random.choices([*NAMES, 0, ("a", "b")], k=frame.shape[1])
    fit_with_options(random, frame)


def workbook(random, folder):
    book = openpyxl.Workbook()
    for row in data_rows(random, STORED, ODD_STORED):
        book.active.append(row)
    if random.random() < 0.2:
        book.create_sheet("other").append([random.choice(ODD_STORED)])
    sound = io.BytesIO()
    book.save(sound)

    result = io.BytesIO()
    spoilt_part = random.choice(["sheet1", "sheet1", "sheet1", "workbook", "styles", "Content_Types"])
    with zipfile.ZipFile(sound) as parts, zipfile.ZipFile(result, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in parts.namelist():
            xml = parts.read(name).decode()
            archive.writestr(name, damaged_xml(random, xml) if spoilt_part in name else xml)
    path = folder / "data.xlsx"
    path.write_bytes(damaged_bytes(random, result.getvalue()))
    fit_with_options(random, path)


def damaged_xml(random, xml):
    """Mostly in a number or an attribute, so that it stays XML."""
    if random.random() < 0.2:
        return damaged(random, xml)
    spot = random.choice(list(re.finditer(r'(?<==")[^"]*|(?<=<v>)[^<]*', xml)))
    odd = random.choice([*map(str, ODD_NUMBERS), spot[0], "1e999", "d", "s", "ZZZ1", "A0", "&#10;"])
    return xml[: spot.start()] + odd + xml[spot.end() :]


FUZZERS = [
    model_file,
    study_file,
    notation,
    target,
    csv_file,
    text_file,
    markdown_file,
    json_file,
    data_frame,
    workbook,
]
