"""The options that pick rows and join columns give the right values, alike for files and DataFrames."""

import datetime
import pickle
import zoneinfo

import numpy as np
import pandas as pd
import pytest
from data_files import LOGS, has_note, pieces, read, saved, workbook  # noqa: F401
from hypothesis import given
from hypothesis import strategies as st
from support import close

import exactq
from exactq.data.logs import read_log
from exactq.data.sequences import durations_of_sequence

HOUR = 3600
DAY = 24 * HOUR
BERLIN = zoneinfo.ZoneInfo("Europe/Berlin")
CALLS = "line,outcome,talk\n1, Agent ,10\n1.0,HANG,0\n2,AGENT,30\n01,agent,NA\n3,,50\n1,AGENT,60\n"


@pytest.mark.parametrize("as_frame", [False, True])
@pytest.mark.parametrize(
    ("file", "options", "count", "mean"),
    [
        ("start_and_end.csv", {"column": "start", "end": "end"}, 4, 287.5),
        ("date_and_time_columns.csv", {"column": "Talk", "skip_empty": True}, 51, 202.0392),
        ("date_and_time_columns.csv", {"column": "Day+Time"}, 59, 3440.915),
        ("hangups_as_zero.csv", {"column": "ser_time", "where": {"outcome": "AGENT"}}, 236, 202.6356),
        ("hangups_as_zero.csv", {"column": "ser_time", "where": "ser_time!=0"}, 236, 202.6356),
        ("interval_counts.csv", {"column": "Calls", "counts": True}, 24, 300 * 0.3708333),
    ],
)
def test_logs_as_people_have_posted_them(file, options, count, mean, as_frame):
    source = pd.read_csv(LOGS / file, sep=None, engine="python") if as_frame else LOGS / file
    values = exactq.read_durations(source, **options).values
    assert len(values) == count
    close(values.mean(), mean, 3e-7)


@pytest.mark.parametrize(
    ("where", "values"),
    [
        ("outcome=agent", [10, 30, 60]),
        ([" Outcome == AGENT", "line=1"], [10, 60]),
        (["line=2", "line=3"], [30, 50]),
        (["outcome!=hang", "outcome!="], [10, 30, 60]),
        ("2=", [50]),
        ({"line": 1.0}, [10, 0, 60]),
        ({"line": [2, 3], "outcome": None}, [50]),
    ],
)
def test_where_keeps_the_rows_that_a_reader_would(tmp_path, where, values):
    path = saved(tmp_path, CALLS)
    for source in (path, pd.read_csv(path)):
        assert exactq.read_durations(source, "talk", where=where, skip_empty=True).values.tolist() == values


def test_every_row_that_is_left_out_is_counted(tmp_path):
    assert read(tmp_path, CALLS, column="talk", where=["line=1", "line=7"], skip_empty=True).notes == (
        "there is no row in which line is '7'; its values are '1', '1.0', '2', '01', '3'",
        "kept the 4 rows in which line is '1' or '7', and left out 2",
        "skipped 1 row in which 'talk' is empty",
    )


def test_a_value_that_nearly_matches_is_pointed_out(tmp_path):
    result = read(tmp_path, "who,talk\nagent,1\n\x1b[1mAgent\x1b[0m,2\nAgent.,3", where="who=agent")
    assert result.values.tolist() == [1, 2]
    assert has_note(result, "'Agent.' counted as another value")


def test_long_ids_are_told_apart(tmp_path):
    content = "id,talk\n12345678901234567890,1\n12345678901234567891,2\n"
    assert read(tmp_path, content, column="talk", where="id=12345678901234567891").values.tolist() == [2]


def test_rows_that_are_left_out_are_not_judged(tmp_path):
    content = "who,talk\na,1\nb,broken\na,2\na,5\nTotal,8"
    assert read(tmp_path, content, where="who=a").values.tolist() == [1, 2, 5]


def test_a_column_that_is_mostly_empty_is_found_with_skip_empty(tmp_path):
    content = "id,talk\n1,\n2,5\n3,\n4,\n5,NULL\n6,7\n7,\n8,"
    assert read(tmp_path, content, skip_empty=True).values.tolist() == [5, 7]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": "outcome=agnet"}, "no row in which outcome is 'agnet'; its values are 'AGENT', "),
        ({"where": "outcom=x"}, "where: there is no 'outcom'; did you mean 'outcome'"),
        ({"where": ["outcome=hang", "line=2"]}, "no row in which outcome is 'hang' and line is '2'"),
        ({"where": "talk>=3"}, "write COLUMN=VALUE"),
        ({"where": "outcome=agent"}, "row 5: 'NA' is not a number; .* --skip-empty"),
        ({"where": "talk=NA", "skip_empty": True}, "'talk' is empty in every row"),
        ({"time": "line"}, "add --counts"),
        ({"unit": "weeks"}, "unit: 'weeks' is not known"),
    ],
)
def test_options_that_cannot_be_met_are_refused(tmp_path, options, message):
    with pytest.raises(exactq.ModelError, match=message):
        read(tmp_path, CALLS, column="talk", **options)


@pytest.mark.parametrize(
    ("days", "times"),
    [
        ("2025-03-03 2025-03-04", "23:30:00 1:00:00"),
        ("03.03.2025 04.03.2025", "23:30 01:00"),
        ("3-Mar-25 4-Mar-25", "11:30PM 1:00AM"),
        ("2025-03-03 2025-03-03", "23:30:00 25:00:00"),
        ("20250303 20250304", "2330 100"),
        ("250303 250304", "233000 10000"),
        ("080303 080304", "1900-01-01T23:30 1900-01-01T01:00"),
        ("45719 45720", "0.979166666666667 0.0416666666666667"),
    ],
)
@pytest.mark.parametrize("column", ["Day+Time", "time + day", "1+2"])
def test_a_date_and_a_time_in_two_columns(tmp_path, days, times, column):
    rows = [f"{day};{time}" for day, time in zip(days.split(), times.split(), strict=True)]
    result = read(tmp_path, "\n".join(["Day;Time", *rows]), column=column)
    assert result.values.tolist() == [1.5 * HOUR]
    assert result.arrivals.wall_clock.tolist() == [23.5 * HOUR, 25 * HOUR]


def test_a_date_and_a_time_as_they_are_stored(tmp_path):
    rows = [[datetime.date(2025, 3, 3), datetime.time(23, 30)], [datetime.date(2025, 3, 4), datetime.time(0)]]
    workbook([["Day", "Time"], *rows]).save(tmp_path / "data.xlsx")
    frame = pd.DataFrame(rows, columns=["Day", "Time"])
    typed = pd.DataFrame({"Day": pd.to_datetime(frame["Day"]), "Time": pd.to_timedelta(frame["Time"].astype(str))})
    for source in (tmp_path / "data.xlsx", frame, typed):
        assert exactq.read_durations(source, "Day+Time").values.tolist() == [1800]
        assert len(exactq.read_durations(source, "Day+Time", where={"Day": "2025-03-04"}).arrivals.times) == 1


def test_a_name_with_a_plus_comes_before_two_names(tmp_path):
    content = "talk,hold,talk+hold\n1,2,3\n4,5,9"
    assert read(tmp_path, content, column="talk+hold").values.tolist() == [3, 9]
    with pytest.raises(exactq.ModelError, match="is not a date"):
        read(tmp_path, content, column="hold+talk")
    with pytest.raises(exactq.ModelError, match="there is no 'hld'; did you mean 'hold'"):
        read(tmp_path, content, column="talk+hld")
    with pytest.raises(exactq.ModelError, match=r"row 3: .* has a time of day already"):
        read(tmp_path, "a,b\n2025-03-03,9:00\n2025-03-03 09:00,9:00", column="a+b")


@pytest.mark.parametrize(
    ("content", "options", "remedy"),
    [
        ((LOGS / "date_and_time_columns.csv").read_text(), {"column": "Time"}, r"--column Day\+Time"),
        ((LOGS / "hangups_as_zero.csv").read_text(), {"column": "vru_entry"}, r"--column date\+vru_entry"),
        (
            "Call date,x\n2025-03-03,14:00:00\n2025-03-03,9:00:00\n2025-03-03,11:00:00",
            {"column": "x"},
            r"'Call date\+x'",
        ),
        ("Day,Time\n2025-03-03,0:10\n2025-03-03,0:05\n2025-03-03,0:20", {"column": "Time"}, r"Day\+Time"),
        ("Day,arrival\n2025-03-03,9:00:00\n2025-03-04,9:30:00\n2025-03-04,9:40:00", {"column": 2}, r"Day\+arrival"),
        ("x\n9:00:00\n9:30:00\n9:40:00", {}, "--timestamps"),
        ("x\n1:00 AM\n12:30 AM", {}, "--timestamps"),
        ("x\n10:00:00\n9:00:00\n8:00:00\n17:00:00\n16:00:00\n9:00:00", {"timestamps": True}, "add the dates"),
        ("x\n9:00:00\n9:20:00\n9:40:00\n9:05:00\n9:30:00", {"timestamps": True}, "row 5: the time goes back"),
        ("x\n8:00:00\n12:00:00\n11:20:00\n10:40:00\n17:00:00\n18:00:00", {"timestamps": True}, "add the dates"),
    ],
    ids=range(10),
)
def test_times_of_day_are_neither_durations_nor_of_one_day(tmp_path, content, options, remedy):
    with pytest.raises(exactq.ModelError, match=remedy):
        read(tmp_path, content, **options)


def test_times_of_day_that_were_written_late_are_sorted(tmp_path):
    result = read(tmp_path, "arrival\n" + "".join(f"09:{minute:02}:00\n" for minute in (0, 5, 3, 9, 12, 20, 22)))
    assert (result.values / 60).tolist() == [3, 2, 4, 3, 8, 2]
    assert has_note(result, "sorted the timestamps, which first go back at row 4")


def test_long_durations_are_not_taken_for_times_of_day(tmp_path):
    content = "Day,{}\n2025-03-03,6:00:00\n2025-03-03,7:00:00\n2025-03-04,9:00:00"
    assert read(tmp_path, content.format("Stay"), column=2, unit="hours").values.tolist() == [6, 7, 9]
    assert read(tmp_path, content.format("x"), column=2, unit="h", timestamps=False).values.tolist() == [6, 7, 9]


@pytest.mark.parametrize(
    ("rows", "start", "end"),
    [
        ("23:59:00;0:01:00\n9:00:00;9:00:30", "1", "2"),
        ("2025-03-03 23:59:00;0:01:00\n2025-03-04 09:00:00;9:00:30", "1", "2"),
        ("2025-03-03;23:59:00;0:01:00\n2025-03-04;9:00:00;9:00:30", "1+2", "3"),
        ("2025-03-03;23:59:00;0:01:00\n2025-03-04;9:00:00;9:00:30", "1+2", "1+3"),
        ("2025-03-03;23:59:00;2025-03-04;0:01:00\n2025-03-04;9:00:00;2025-03-04;9:00:30", "1+2", "3+4"),
        ("2025-03-30T01:59:00+01:00;2025-03-30T03:01:00+02:00\n2025-03-30T09:00:00Z;2025-03-30T09:00:30Z", "1", "2"),
        ("1740960000;1740960120000\n1740960500;1740960530000", "1", "2"),
        ("10,5;130,5\n-10;20", "1", "2"),
    ],
)
def test_end_minus_start(tmp_path, rows, start, end):
    assert read(tmp_path, rows, column=start, end=end).values.tolist() == [120, 30]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,2\n5,4", "row 3: '4' lies before the start, '5'"),
        ("9:00:00,9:10:00\n9:30:00,9:20:00", "row 3: '9:20:00' lies before the start"),
        ("2025-03-03 23:59,2025-03-03 00:01", "row 2: .* lies before the start"),
        ("1740960000,1740960120\n1740960500,0", "row 3: '0' is no Unix time"),
        ("2025-03-03 09:00,2025-03-03 09:10Z", "both have a time zone"),
        ("2025-03-03 09:00,17", "holds a number where the start holds a date"),
        ("1,2\n3,4\n5,", "row 4: the cell under 'end' is empty"),
    ],
)
def test_an_end_that_does_not_fit_its_start_is_refused(tmp_path, rows, message):
    with pytest.raises(exactq.ModelError, match=message):
        read(tmp_path, "start,end\n" + rows, column="start", end="end")


def test_counts_are_added_up_by_time_and_nights_are_not_observed(tmp_path):
    rows = [(4, "9:00", "a", 7), (3, "9:00", "a", 1), (3, "9:30", "a", 0), (3, "9:00", "b", 2), (3, "10:30", "b", 5)]
    content = "Date,Time,queue,n\n" + "".join(f"2025-03-0{d},{time},{queue},{n}\n" for d, time, queue, n in rows)
    result = read(tmp_path, content, counts=True, unit="hours")
    assert result.values.tolist() == [3, 0, 5, 7]
    assert result.arrivals.times.tolist() == [0, 0.5, 1.5, 24]
    assert result.arrivals.interval == 0.5
    assert has_note(result, "turns 5 rows into 4 intervals")
    assert has_note(result, "leaves out 45 intervals, in 2 places")


@pytest.mark.parametrize(
    ("content", "options", "interval"),
    [
        ("calls\n3\n0\n5", {"interval": 15}, 15),
        ("minute,calls\n0,3\n15,0\n30,5", {"time": "minute"}, 15),
        ("day,hr,calls\n2025-03-03,22,3\n2025-03-03,23,0\n2025-03-04,0,5", {"time": "day+hr"}, 60),
        ("Date,Hour,calls\n2025-03-03,7,3\n2025-03-03,8,0\n2025-03-04,7,5", {}, 60),
        ("Date,Slot,calls\n2025-03-03,7:00-7:30,3\n2025-03-03,7:30-8:00,0\n2025-03-04,7:00-7:30,5", {}, 30),
        ("from,to,calls\n9:00,9:15,3\n9:15,9:30,0\n9:30,9:45,5", {"time": "from"}, 15),
        ("at,calls\n9:00,3\n10:00,0\n11:00,5", {"interval": 10}, 10),
        ("at,calls\n2025-03-29T00:00+01:00,3\n2025-03-30T00:00+01:00,0\n2025-03-31T00:00+02:00,5", {}, 1440),
    ],
)
def test_the_interval_of_counts(tmp_path, content, options, interval):
    arrivals = read(tmp_path, content, column="calls", counts=True, unit="minutes", **options).arrivals
    assert arrivals.counts.tolist() == [3, 0, 5]
    assert arrivals.interval == interval


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("calls\n3\n0\n5", "--interval"),
        ("from,to,calls\n9:00,9:15,3\n9:15,9:30,0", "'from', 'to' may all hold the times"),
        ("at,calls\n9:00,3\n9:15,2.5", "row 3: '2.5' is no number of arrivals"),
        ("at,calls\n9:00,3\n9:15,-1", "row 3: '-1' is no number of arrivals"),
        (
            "at,calls\n" + "".join(f"{hour}:00,1\n" for hour in range(20)) + "19:20,1",
            "row 22: .* less than an interval",
        ),
    ],
)
def test_counts_that_leave_a_doubt_are_refused(tmp_path, content, message):
    with pytest.raises(exactq.ModelError, match=message):
        read(tmp_path, content, column="calls", counts=True)


def test_plain_numbers_are_converted_only_from_a_unit_that_is_given(tmp_path):
    kept = read(tmp_path, "talk\n90\n30", unit="minutes")
    assert kept.values.tolist() == [90, 30]
    assert has_note(kept, "--numbers-in")
    assert read(tmp_path, "talk\n90\n30", unit="minutes", numbers_in="s").values.tolist() == [1.5, 0.5]


@pytest.mark.parametrize(
    ("content", "options", "times", "durations"),
    [
        ("at,talk\n9:02:00,90\n9:00:00,30\n9:00:00,45", {}, [0, 0, 120], [30, 45, 90]),
        ("at,talk\n9:00:00,90\n9:02:00,30", {"unit": "minutes", "numbers_in": "seconds"}, [0, 2], [1.5, 0.5]),
        ("at,latencyMs\n1740960000000,1500\n1740960002000,250", {}, [0, 2], [1.5, 0.25]),
        ("arrival_s,Stay (min)\n60,2\n180,1", {}, [0, 120], [120, 60]),
        ("arrival,talk_ms\n0,1500\n2,250", {"numbers_in": "seconds"}, [0, 2], [1.5, 0.25]),
        ("date,stay\n45719.25,90\n45719.5,30", {"numbers_in": "min", "unit": "hours"}, [0, 6], [1.5, 0.5]),
        ("arrival,talk_s\n0,1500\n2,250", {}, [0, 2], [1500, 250]),
        ("arrival,talk_ms\n0,1500\n2,250", {"unit": "ms"}, [0, 2], [1500, 250]),
        ("start_ms,end\n500,2000\n2500,2750", {"end": "end"}, [0, 2], [1.5, 0.25]),
        ("t,d\n0,3\n2,1", {"duration": "d"}, [0, 2], [3, 1]),
        ("start,end,duration\n0,9,3\n2,9,1", {}, [0, 2], [3, 1]),
        ("arrival,talk\n7,2\n5,1", {"unit": "hours"}, [0, 2], [1, 2]),
    ],
)
def test_a_log_has_its_arrivals_and_durations_in_one_unit(tmp_path, content, options, times, durations):
    log = read_log(saved(tmp_path, content), **options)
    assert log.arrivals.times.tolist() == times
    assert log.durations.tolist() == durations


@pytest.mark.parametrize(
    "rows",
    ["9:00:00,9:03:00\n9:10:00,9:14:00\n9:20:00,9:21:00", "1740960000,1740960010\n1740960020,1740960030", "5,7\n8,9"],
)
def test_ends_are_not_taken_for_durations(tmp_path, rows):
    with pytest.raises(exactq.ModelError, match="give that column as --end"):
        read_log(saved(tmp_path, "in,out\n" + rows), "in", "out")


ENDS = "".join(f"{10 * k},{10 * k + 3}\n" for k in range(12))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("arrival,end\n0,4\n1,9", {}, "'end' looks like the time of an end; give that column as --end"),
        ("arrival,priority,completed\n0,1,4\n1,2,9", {}, "'completed' .* --end"),
        ((LOGS / "start_and_end.csv").read_text(), {}, "'end' .* --end"),
        (ENDS, {"arrival": 1}, "row 1: '3' looks like the time of an end"),
        ((LOGS / "interval_counts.csv").read_text(), {}, "'Calls' looks like counts"),
        ("at,calls per hour\n9:00:00,4\n10:00:00,9", {}, "looks like counts"),
        ((LOGS / "trace.jsonl").read_text(), {}, "nothing says that 'tokens'"),
        ("arrival,input_length\n0,4\n1,9", {}, "nothing says"),
        ("arrival,wait_time\n0,4\n1,9", {}, "nothing says"),
        ("arrival,duration_ms\n0,4\n1,9", {}, "under 'arrival' have no unit; .* --numbers-in milliseconds"),
        ("arrival_ms,duration\n0,4\n1,9", {}, "under 'duration' have no unit"),
        ("start_s,end_ms\n0,4000\n1,9000", {"end": 2}, "'end_ms' is in milliseconds, and 'start_s' in seconds"),
    ],
    ids=range(12),
)
def test_a_log_whose_columns_or_units_are_in_doubt_is_refused(tmp_path, content, options, message):
    with pytest.raises(exactq.ModelError, match=message):
        read_log(saved(tmp_path, content), **options)


def test_the_notes_name_each_guess_and_nothing_else(tmp_path):
    path = saved(tmp_path, "came,talk\n2025-03-03 09:00,90\n2025-03-03 09:05,150")
    assert read_log(path, unit="minutes").notes == (
        "took row 1 for the header",
        "took the times from 'came'",
        "took the durations from 'talk'",
        "took the numbers under 'talk' for minutes, which makes their mean 2 hours (--numbers-in gives another unit)",
        "times are in minutes",
    )
    assert has_note(read_log(LOGS / "interval_counts.csv", duration="Calls"), "'Calls' is named like a count")


@pytest.mark.parametrize("last_row", ["5,", ",5"])
def test_skipping_rows_without_an_end_gets_a_note(tmp_path, last_row):
    path = saved(tmp_path, f"start,end\n1,2\n3,4\n{last_row}")
    for reader in (read_log, exactq.read_durations):
        assert has_note(reader(path, "start", end="end", skip_empty=True), "still in service") == (last_row == "5,")


def test_dates_alone_point_to_their_times():
    assert has_note(exactq.read_durations(LOGS / "date_and_time_columns.csv", "Day"), "Day+Time")


def test_the_wall_clock_follows_daylight_saving(tmp_path):
    moments = [datetime.datetime(2025, 3, day, 9, tzinfo=BERLIN) for day in (30, 29, 31)]  # 30 March is a Sunday
    frame = pd.DataFrame({"at": moments})
    results = [
        read(tmp_path, "\n".join(map(str, moments))),
        exactq.read_durations(frame),
        exactq.read_durations(frame.set_index("at").assign(who="a")),
        *(durations_of_sequence(data, None) for data in (moments, frame["at"], pd.DatetimeIndex(moments))),
    ]
    for result in results:
        assert result.values.tolist() == [23 * HOUR, DAY]
        assert result.arrivals.wall_clock.tolist() == [day * DAY + 9 * HOUR for day in (5, 6, 7)]
        assert pickle.loads(pickle.dumps(result)).arrivals.times.tolist() == [0, 23 * HOUR, 47 * HOUR]


@pytest.mark.parametrize("dtype", ["float64", "Int64", "object", "string", "category"])
def test_a_frames_row_is_named_by_its_label(dtype):
    frame = pd.DataFrame({"talk": pd.Series([4, None, 7], index=list("abc"), dtype="Int64").astype(dtype)})
    with pytest.raises(exactq.ModelError, match=r"data, row b: the cell under 'talk' is empty"):
        exactq.read_durations(frame)
    assert exactq.read_durations(frame, skip_empty=True).values.tolist() == [4, 7]


CUSTOMERS = st.lists(
    st.tuples(st.integers(0, 10**7), st.none() | st.integers(0, 10**5), st.sampled_from("ab")), min_size=1, max_size=12
)
FORMS = ["%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%SZ", "%d.%m.%Y %H:%M:%S", "%d %b %Y %I:%M:%S %p", "%Y%m%d%H%M%S"]


@given(customers=CUSTOMERS, form=st.sampled_from(FORMS), medium=st.sampled_from(["csv", "json", "frame"]))
def test_a_log_that_is_written_is_read_back(tmp_path, customers, form, medium):
    customers = [(5, 7, "a"), *customers]
    monday = datetime.datetime(2024, 12, 30)

    def written(seconds):
        return (monday + datetime.timedelta(seconds=seconds)).strftime(form)

    rows = [(written(at), None if stay is None else written(at + stay), line) for at, stay, line in customers]
    frame = pd.DataFrame(rows, columns=["in", "out", "line"])
    text = frame.to_csv(index=False) if medium == "csv" else frame.to_json(orient="records", lines=True)
    log = read_log(
        frame if medium == "frame" else saved(tmp_path, text), "in", end="out", where="line=a", skip_empty=True
    )

    kept = [(at, stay) for at, stay, line in customers if line == "a" and stay is not None]
    times, stays = np.array(sorted(kept, key=lambda customer: customer[0])).T
    assert log.durations.tolist() == stays.tolist()
    assert log.arrivals.wall_clock.tolist() == (times - times[0] // (7 * DAY) * 7 * DAY).tolist()
