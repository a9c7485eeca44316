"""Text files and workbooks, as people save them, are read rightly or refused with the row at fault."""

import datetime
import json
import re
import sys
import zipfile

import pytest
from data_files import LOGS, has_note, pieces, read, workbook  # noqa: F401
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH
from support import close

import exactq
from exactq.data import workbook_cells, workbook_parser

VALUES = [1.5, 20.25, 3, 1234.5]
MANY_ROWS = "".join(f"a{k},{10 + k % 7}\n" for k in range(80))
UNIX_TIMES = [1_700_000_000 + seconds for seconds in (0, 30, 10, 70, 100)]


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("1.5\n20.25\n3\n1234.5", {}),
        ("Dauer\r\n1,5\r\n20,25\r\n\r\n3\r\n1.234,5\r\n", {}),
        ("1,5\n20,25\n3\n1234,5", {}),
        ('\ufeffid, Time \n1, 1.5\n2, 20.25\n,\n3, 3\n4, "1,234.5"\n', {}),
        ("Büro 2024\n\nName;Dauer\nZoë;1,5\nb;20,25\nc;3\nd;1 234,5\n".encode("cp1252"), {"column": " dauer"}),
        ("Report\t\nwho\ttime\na\t1.5\nb\t20.25\nc\t3\nd\t1234.5\n".encode("utf-16"), {}),
        ("sep=;\nn;t\n7;1,5\n8;20,25\n9;3\n9;1234,5", {"column": "T"}),
        ("7 1.5\n8 20.25\n9 3\n9 1234.5", {"column": 2}),
        ("Calls in March\ntime\n0:00:01.5\n00:00:20,25\ntime\n0:00:03\n0:20:34.5", {}),
        ("Время\n1,5\n20,25\n3\n1234,5".encode("cp1251"), {}),
        (
            "at\n2024-02-28 23:59:59\n2024-02-29T00:00:00.5\n"
            "2024-02-29 00:00:20.75\n2024-02-29 00:00:23.75\n2024-02-29 00:20:58.25",
            {},
        ),
        (
            "3/13/24 11:59:59 AM\n3/13/24 12:00:00.5 PM\n"
            "3/13/24 12:00:20.75 PM\n3/13/24 12:00:23.75 PM\n3/13/24 12:20:58.25 PM",
            {},
        ),
        ("t\n11.5\n10\n31.75\n34.75\n1269.25", {"timestamps": True}),
    ],
)
def test_files_as_people_save_them(tmp_path, content, options):
    close(read(tmp_path, content, **options).values, VALUES, 1e-12)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("t\n1\n\n-2\n3", "row 4: '-2' is negative"),
        ("t\n1\nabc\n3\n4", "row 3: 'abc' is not a number"),
        ("t\nNaN\n3\n4", "row 2: 'NaN' is not a number"),
        ("t\nabout 7.5\n3\n4", "row 2: 'about 7.5' is not a number"),
        ("who,t\na,x\nb,2\nc,3", "row 2: 'x' is not a number"),
        ("who,t\na,1\nb,\nc,3\nd,4", "row 3: the cell under 't' is empty"),
        ("t\n1\n1e999", "row 3: '1e999' is negative or too large"),
        ("t\n1,234\n2,500\n17", "row 2: '1,234' is ambiguous"),
        ("who;t\na;1.234\nb;987", "row 2: '1.234' is ambiguous"),
        ("who;t\na;1.5\nb;2.5\nc;3,5", "row 4: '3,5' does not fit the decimal mark"),
        ("who,t\na,1\nb,2,5\nc,3", "row 3: has more fields"),
        ("t\n2:30\n4:10", "row 2: '2:30' is ambiguous"),
        ("t\n0:02:30\n0:04:10\n17", "row 4: '17' is not a h:mm:ss"),
        ("t\n01/02/2024 9:00\n02/02/2024 9:00", "row 2: .* the day or the month"),
        ("who,t\na,1\nb,2\nTotal,3", "row 4: is a total"),
        ('who,t\na,1\n"b,2\nc,3\nd,4\n', "row 3: .*quotation mark"),
        ("wait,talk\n1,2\n3,4", "'wait', 'talk' all hold values"),
        ("1,5\n2,5", "--decimal ,"),
        ("", "holds no numbers"),
        (b"PK\x03\x04 broken", "no readable .xlsx"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_row(tmp_path, content, message):
    with pytest.raises(exactq.ModelError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,duration\n1,12s\n2,15s\n3,40s\n4,7s", "row 2: '12s' under 'duration'"),
        ("date,duration\n2024-03-01,12s\n2024-03-02,15s\n2024-03-04,40s", "row 2: '12s'"),
        ("id,duration\n1,12\n2,\n3,\n4,\n5,", "row 3"),
        ("Dauer\n850\n1.200\n930\n2.450", "row 3.*--decimal"),
        ("id;dur\n1;850\n2;1,200\n3;930\n4;2,450", "row 3.*--decimal"),
        ("call id duration\n1 12.5\n2 13\n3 15", "more words than there are columns"),
        ("agent,duration\na,12\nb,13\nc,15\nTotals,40", "row 5: is a total"),
        ("agent,duration\nTotal,40\na,12\nb,13\nc,15", "row 2: is a total"),
        ("agent,duration\na,12\nb,13\nc,15\n,40", "row 5: is a total"),
        ("arrival\n24-03-01 23:50:00\n24-03-01 23:55:00\n24-03-02 00:05:00", "row 4.*the year may come first"),
        ("arrival\n" + "".join(f"{h}:00:00\n" for h in (9, 16, 8, 9, 12, 20, 22)), "row 4: the time goes back"),
        ("about 1316.11\n15\n25\n35\n4", "row 1: 'about 1316.11' is not a number"),
        ("a,ca. 7\nb,15\nc,25\nd,35", "row 1: 'ca. 7' is not a number"),
        ("~12.5\n15\n25\n35\n4", "row 1"),
        ("duration\n<1\n1.5\n2.5\n3.5\n4", "row 2"),
        ("duration\nabandoned\n1.5\n2.5\n3.5\n4", "row 2"),
    ],
)
def test_a_misleading_file_is_refused(tmp_path, content, message):
    with pytest.raises(exactq.ModelError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("content", "column", "first_values"),
    [
        ("timestamp\n" + "\n".join(map(str, UNIX_TIMES)), None, [10, 20, 40, 30]),
        ("arrival_time\n09:05:00\n09:03:00\n09:02:30\n09:00:00", None, [150, 30, 120]),
        ("arrival\n11:59:00 AM\n12:01:00 PM\n1:00:00 PM", None, [120, 3540]),
        ("# duration wait\n12.5 3\n13.5 4\n15 9", "duration", [12.5, 13.5, 15]),
        ("Report,Calls\nQueue,12\n\nagent,duration\n" + MANY_ROWS, "duration", [10, 11, 12]),
        ("Report,Calls\nSite,Leeds\n\nagent,duration\n" + MANY_ROWS, None, [10, 11, 12]),
        ('note,duration\n"one\ntwo, three\nfour",5\nb,6\nc,7\nd,8\ne,9', None, [5, 6, 7]),
        ('"Dauer, s"\n1,5\n2,5\n3,25\n4,1', None, [1.5, 2.5, 3.25]),
        ("Details,Values\nid,duration\n1,4\n2,2\n3,7\n4,5", None, [4, 2, 7]),
        ("day,talk\n3 Mar 2025,4\n3 Mar 2025,2\n4 Mar 2025,7", None, [4, 2, 7]),
        ("1st call duration\n4\n2\n7", None, [4, 2, 7]),
    ],
)
def test_an_untidy_file_is_read(tmp_path, content, column, first_values):
    values = read(tmp_path, content, column=column).values
    assert values[: len(first_values)].tolist() == first_values


@pytest.mark.parametrize(
    ("first", "second", "gap"),
    [
        ("31.12.99 23:59", "01.01.00 0:01", 120),
        ("13.03.2024 23:59:58,5", "14.03.2024", 1.5),
        ("2024/03/01 9:00", "2024/03/02 9:00", 86400),
        ("3/13/2024 00:05 AM", "3/13/2024 1:05am", 3600),
        ("3/13/2024 11:05 AM", "3/13/2024 13:05 PM", 7200),
        ("31.03.2024 1:30+01", "31.03.2024 3:30 +0200", 3600),
        ("13.03.2024 9:00 UTC", "13.03.2024 9:00 -03:30", 12600),
        ("13.03.2024 9:00:00.2500000000", "13.03.2024 9:00:01", 0.75),
        ("2016-12-31 23:59:59", "2016-12-31 23:59:60", 1),
        ("١٣/٠٣/٢٠٢٤", "١٤/٠٣/٢٠٢٤", 86400),
    ],
)
def test_dates_as_programs_write_them(tmp_path, first, second, gap):
    assert read(tmp_path, f"at;who\n{first};a\n{second};b").values.tolist() == [gap]


@pytest.mark.parametrize(
    ("date", "cause"),
    [
        ("30.02.2024 9:00", "day"),
        ("02.14.2024 9:00", "month"),
        ("14.02.2024 9:00:75", "second"),
        ("14.02.2024 75:00 PM", "hour"),
        ("14.02.2024 9:00Z", "both have a time zone"),
        ("now", "is not a date"),
        ("17", "is not a date"),
    ],
)
def test_a_bad_date_is_refused_with_its_row(tmp_path, date, cause):
    content = f"at\n12.02.2024 9:00\n13.02.2024 9:00\n{date}\n15.02.2024 9:00"
    with pytest.raises(exactq.ModelError, match=f"row 4: .*{cause}"):
        read(tmp_path, content)


@pytest.mark.parametrize("first", ["abandoned", "timeout", "no value", "USD 12", "over 5 minutes", "load 0.8"])
def test_a_first_row_that_may_be_a_spoilt_value_gets_a_note(tmp_path, first):
    content = f"{first}\n4\n2\n7"
    assert read(tmp_path, content).notes == (f"took row 1 for the header, and read the column '{first}'",)
    assert read(tmp_path, content, column=first).notes == ()


@pytest.mark.parametrize("header", ["duration", "Handling_Time (s)", "Gesprächsdauer"])
def test_a_plain_header_gets_no_note(tmp_path, header):
    assert read(tmp_path, f"{header}\n4\n2\n7").notes == ()


@pytest.mark.parametrize(
    ("usual", "last", "last_values"),
    [
        ("1,234", "0,5", [1.234, 0.5]),
        ("1,234", "1.5", [1234, 1.5]),
        ("1234", "1\N{NO-BREAK SPACE}500", [1234, 1500]),
        ("12/01/2024", "13/01/2024", [0, 86400]),
        ("2024-01-12 09:00", "2024/01/12 9:01", [0, 60]),
    ],
)
def test_the_last_row_of_a_long_file_counts_as_much_as_the_first(tmp_path, usual, last, last_values):
    content = "t\twho\n" + f"{usual}\ta\n" * 450 + f"{last}\tb"
    assert read(tmp_path, content.encode("cp1252")).values[-2:].tolist() == last_values


def test_rows_far_down_keep_their_numbers(tmp_path):
    content = "duration\n" + "1\n\n# pause\n" * 300
    assert read(tmp_path, content).notes[-2:] == (
        "skipped 290 more of the comments and repeated headers",
        "skipped 300 empty rows among the values",
    )
    with pytest.raises(exactq.ModelError, match="row 902: 'x'"):
        read(tmp_path, content + "x\n" + "2\n" * 5)


def test_rising_values_come_with_a_note(tmp_path):
    rising = "\n".join(map(str, range(1, 20)))

    durations = read(tmp_path, "length\n" + rising)
    assert len(durations.values) == 19
    assert "--timestamps" in durations.notes[0]

    arrivals = read(tmp_path, "arrival time\n" + rising)
    assert arrivals.values.tolist() == [1] * 18
    assert "--durations" in arrivals.notes[0]


@pytest.fixture(params=["private parser", "missing parser", "changed parser"])
def any_openpyxl(request, monkeypatch):
    """A release of openpyxl may drop its parser, or no longer call the method that is extended."""
    if request.param == "missing parser":
        monkeypatch.setitem(sys.modules, workbook_parser.__name__, None)
    if request.param == "changed parser":
        monkeypatch.delattr(workbook_parser._Parser, "parse_cell")
    workbook_cells._private_parser_works.cache_clear()
    yield request.param
    workbook_cells._private_parser_works.cache_clear()


def test_a_note_says_if_a_workbooks_times_are_rounded(any_openpyxl):
    result = exactq.read_durations(LOGS / "days_in_1904_workbook.xlsx", unit="days")
    assert result.values.tolist() == [1.5, 3.25, 2, 7.5, 1.25, 4]
    assert has_note(result, "only to the millisecond") == (any_openpyxl != "private parser")


def test_a_workbook_with_times_and_a_title(tmp_path, any_openpyxl):
    rows = [["Calls"], [], ["Start", "Length", "Seconds"]]
    start = datetime.datetime(2024, 1, 2, 9)
    for seconds in (90, 30, 100_000):
        length = datetime.timedelta(seconds=seconds)
        start += length
        rows.append([start, length, seconds + 0.5])
    book = workbook(rows)
    book.create_sheet("Notes").append(["none"])
    path = tmp_path / "calls.xlsx"
    book.save(path)

    close(exactq.read_durations(path, "start").values, [30, 100_000], 1e-12)
    close(exactq.read_durations(path, "length").values, [90, 30, 100_000], 1e-12)
    close(exactq.read_durations(path, 3).values, [90.5, 30.5, 100_000.5], 1e-12)


def test_a_workbooks_numbers_have_no_decimal_mark(tmp_path):
    path = tmp_path / "data.xlsx"
    workbook([[1.234], [2.345], ["2,5"], [3.125]]).save(path)
    for decimal in (None, ","):
        values = exactq.read_durations(path, decimal=decimal).values
        assert values.tolist() == [1.234, 2.345, 2.5, 3.125]


@pytest.mark.parametrize("epoch", [WINDOWS_EPOCH, MAC_EPOCH], ids=["from 1900", "from 1904"])
def test_a_workbooks_durations_of_a_day_or_more_are_no_dates(tmp_path, epoch, any_openpyxl):
    days = [1.5, 0.25, 70, 2]  # 70 lies beyond the 29th of February 1900, which only Excel has
    book = workbook([value] for value in days)
    book.epoch = epoch
    for cell in book.active["A"]:
        cell.number_format = "h:mm:ss"
    path = tmp_path / "data.xlsx"
    book.save(path)
    assert exactq.read_durations(path, unit="days").values.tolist() == days


def rewritten(path, old, new):
    """The workbook, with a change to its XML."""
    changed = path.with_name("changed.xlsx")
    with zipfile.ZipFile(path) as before, zipfile.ZipFile(changed, "w") as after:
        for name in before.namelist():
            after.writestr(name, re.sub(old, new, before.read(name).decode()))
    return changed


@pytest.mark.parametrize(
    ("file", "values"),
    [
        ("days_in_1904_workbook.xlsx", [86400 * days for days in (1.5, 3.25, 2, 7.5, 1.25, 4)]),
        ("side_note.xlsx", [143, 242, 131, 37, 60, 410]),
        ("ragged_events.txt", [100.5, 130.25, 190.75, 201.5, 230.125]),
        ("trace.jsonl", [40, 55, 205]),
    ],
)
def test_files_as_people_have_posted_them(file, values):
    assert exactq.read_durations(LOGS / file).values.tolist()[: len(values)] == values


@pytest.mark.parametrize("skip_empty", [False, True])
def test_a_formula_without_a_value_is_no_empty_cell(tmp_path, skip_empty, any_openpyxl):
    with pytest.raises(exactq.ModelError, match=r"row 3: '=2\+3' is a formula .* open the workbook"):
        exactq.read_durations(LOGS / "formulas_without_values.xlsx", skip_empty=skip_empty)
    path = tmp_path / "data.xlsx"
    workbook([["id", "talk"], [1, "=1+1"], [2, "=1+2"], [3, "=1+3"]]).save(path)
    with pytest.raises(exactq.ModelError, match=r"row 2: .* is a formula"):
        exactq.read_durations(path, skip_empty=skip_empty)


def test_a_formulas_value_counts_only_once_it_was_computed(tmp_path, any_openpyxl):
    path = tmp_path / "data.xlsx"
    workbook([["talk", "remark"], [3, "=A1"], ["=1-1", "a"], [5, "b"]]).save(path)
    with_stand_in = rewritten(path, r"1-1</f><v ?(/>|></v>)", "1-1</f><v>0</v>").rename(path)
    with pytest.raises(exactq.ModelError, match=r"row 3: .* is a formula"):
        exactq.read_durations(with_stand_in, "talk")
    computed = rewritten(with_stand_in, 'fullCalcOnLoad="1"', "")
    assert exactq.read_durations(computed, "talk").values.tolist() == [3, 0, 5]


@pytest.mark.parametrize("number_format", ["[h]:mm:ss.000", "mm:ss.0"])
def test_a_workbooks_times_keep_their_microseconds(tmp_path, number_format):
    seconds = [0.000_25, 0.000_001_5, 1.000_4, 90]
    book = workbook([length / 86400, 45719 + (3600 + length) / 86400] for length in seconds)
    for length, moment in book.active.iter_rows():
        length.number_format = number_format
        moment.number_format = "yyyy-mm-dd hh:mm:ss"
    path = tmp_path / "data.xlsx"
    book.save(path)
    close(exactq.read_durations(path, 1).values, seconds, 1e-12)
    close(exactq.read_durations(path, 2).values, [0.000_25, 1.000_15, 88.999_6], atol=2e-6)


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("who,talk\na,4,,,see below\nb,2\nc,7", "beside the table in 1 row"),
        ("who,talk,,\na,4,,\nb,2,,\nc,7,,Total\n,,,ask Ann", "beside the table in 1 row"),
        ("who,talk,remark\na,4,fine\nb,2,slow, but fine\nc,7,fine", "beside the table in 1 row"),
        ("talk event\n4 begin\n2 a1 s1\n7 d1", "beside the table in 1 row"),
        ("# day 1\n#watcher: A B\n4 begin\n2 a1 s1 a2\n# pause\n7 d1", "row 5, which is a comment"),
        ("who,talk\n---,----\na,4\nb,2\nc,7", "row 2, which is a rule"),
        (
            "# Calls\n\n| who | talk |\n|:--|--:|\n| a \\| b | 4 |\n| b | **2** |\n| c | `7` |\n\nBy Ann",
            "2 lines of text",
        ),
        ("who | talk\n--- | ---\na | 4\nb | 2\nc | 7\n(3 rows)", "1 line of text"),
        ("+---+------+\n| a | talk |\n+---+------+\n| a | 4 |\n| b | 2 |\n| c | 7 |\n+---+------+", "'talk'"),
        ("My 3 calls:\n```csv\nwho,talk\na,4\nb,2\nc,7\n```\nThanks, 12", "2 lines of text"),
        ("~~~\n| who | talk |\n|---|---|\n| a | 4 |\n| b | 2 |\n| c | 7 |\n~~~", "'talk'"),
    ],
)
def test_what_stands_around_a_table_is_skipped_with_a_note(tmp_path, content, note):
    result = read(tmp_path, content)
    assert result.values.tolist() == [4, 2, 7]
    assert has_note(result, note), result.notes


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("talk,who,remark\n4,a,fine\n2,5,b,fine\n7,c,fine", {"column": 1}, "row 3: has more fields"),
        ("wait talk\n1 4\n2 5\n3\n4 7\n5 8", {"column": "talk"}, "row 4"),
        ("5 min\n30 s\n2 min\n45 s", {}, "row 2: '30 s' is not a number"),
        ("5 min 30\n3 min\n2 min\n4 min\n7 min 15\n1 min", {}, "is not a number"),
        ("```\n1\n2\n```\n```\n3\n```", {}, "row 5: starts a second fenced block"),
        ("| who | talk |\n|---|---|\n| a | 4 |\n| b | 2 |\n| c | 1 |\n| **Total** | **7** |", {}, "row 6: is a total"),
        (b"\x1f\x8b\x08\x00", {}, "unpack it"),
    ],
)
def test_rows_that_may_have_shifted_are_refused(tmp_path, content, options, message):
    with pytest.raises(exactq.ModelError, match=message):
        read(tmp_path, content, **options)


@pytest.mark.parametrize(
    ("line", "column"),
    [
        ('a.org - - [01/Jul/1995:00:00:{second:02}.{millis} -0400] "GET /{words} HTTP/1.0" 200 6245', 4),
        ("[2025-03-03 09:00:{second:02}.{millis}] INFO {words}", None),
        ("2025-03-03 09:00:{second:02},{millis} INFO {words}, ok", "1+2"),
        ('{{"timestamp": {second}.{millis}, "input_length": 7{millis}}}', None),
    ],
)
def test_logs_as_servers_write_them(tmp_path, line, column):
    rows = [(1, 250, "a"), (6, 500, "a b c"), (9, 125, "a b")]
    content = "\n".join(line.format(second=second, millis=millis, words=words) for second, millis, words in rows)
    assert read(tmp_path, content, column=column).values.tolist() == [5.25, 2.625]


def test_spaces_do_not_part_a_time_from_its_half_of_the_day(tmp_path):
    content = "2025-03-03 11:59:00 AM in\n2025-03-03 1:00:00 PM in\n2025-03-04 12:00:00 AM in"
    assert read(tmp_path, content, column="1+2").values.tolist() == [3660, 11 * 3600]


@pytest.mark.parametrize(
    "date",
    [
        "3 March 2025 09:17:39",
        "03-Mar-25 9:17:39 AM",
        "Mar 3, 2025, 9:17:39 a.m.",
        "Monday, March 3rd 2025 at 09:17:39",
        "2025-Mar-03 09:17:39",
        "Mon Mar  3 09:17:39 2025",
        "03MAR2025:09:17:39",
        "Mo., 3. März 2025 um 09:17:39 Uhr",
        "3 de marzo de 2025 09:17:39",
        "Mon 2025-03-03 09:17:39",
        "20250303T091739",
    ],
)
def test_dates_with_words(tmp_path, date):
    result = read(tmp_path, f"at;who\n2025-03-03 09:00:00;a\n{date};b\n1 Apr 2025 9:17:39;c")
    assert result.values.tolist() == [1059, 29 * 86400]


@pytest.mark.parametrize(
    ("date", "hour_on_the_wall"),
    [
        ("Mon, 03 Mar 2025 09:00:00 GMT", 9),
        ("03/Mar/2025:10:00:00 +0100", 10),
        ("Mon Mar  3 04:00:00 EST 2025", 4),
        ("2025-03-03 10:00:00 +0100 CET", 10),
        ("Mon Mar 03 2025 01:00:00 GMT-0800 (Pacific Standard Time)", 1),
        ("2025-03-03T14:30:00+05:30", 14.5),
    ],
)
def test_zones_as_programs_write_them(tmp_path, date, hour_on_the_wall):
    result = read(tmp_path, f"at;who\n{date};a\n2025-03-03T09:01:00Z;b")
    assert result.values.tolist() == [60]
    assert result.arrivals.wall_clock.tolist() == [3600 * hour_on_the_wall, 9 * 3600 + 60]


@pytest.mark.parametrize("date", ["3 Marsh 2025", "March 2025", "Mar 3 09:17:39", "31 Feb 2025", "3 Mar 2025 9:00 XYZ"])
def test_words_that_are_no_whole_date_are_refused(tmp_path, date):
    with pytest.raises(exactq.ModelError, match="row 4"):
        read(tmp_path, f"at;who\n1 Mar 2025;a\n2 Mar 2025;a\n{date};b\n4 Mar 2025;a")


SECONDS = [33459, 33676, 35175, 35449, 36082]  # since the midnight of Monday, 3 March 2025
GAPS = [217, 1499, 274, 633]
UNIX_MIDNIGHT = 1_740_960_000


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("at", lambda seconds: f"{45719 + seconds / 86400:.10f}"),
        ("arrival", lambda seconds: f"{45719 + seconds / 86400:.6f}".replace(".", ",")),
        ("at", lambda seconds: UNIX_MIDNIGHT + seconds),
        ("at", lambda seconds: (UNIX_MIDNIGHT + seconds) * 10**3),
        ("at", lambda seconds: (UNIX_MIDNIGHT + seconds) * 10**6),
        ("at", lambda seconds: (UNIX_MIDNIGHT + seconds) * 10**9),
        ("at", lambda seconds: f"20250303{seconds // 3600:02}{seconds // 60 % 60:02}{seconds % 60:02}"),
    ],
)
def test_dates_as_plain_numbers(tmp_path, name, write):
    result = read(tmp_path, f"{name};who\n" + "".join(f"{write(seconds)};a\n" for seconds in SECONDS), unit="seconds")
    assert result.values.tolist() == GAPS
    assert result.arrivals.wall_clock.tolist() == SECONDS


def test_numbers_that_only_may_be_serial_dates_keep_their_unit(tmp_path):
    content = "arrival\n45719.25\n45719.5\n45720.25"
    assert read(tmp_path, content).values.tolist() == [0.25, 0.75]
    assert has_note(read(tmp_path, content), "may be Excel's dates")
    as_days = read(tmp_path, content, numbers_in="days", unit="hours")
    assert (as_days.arrivals.wall_clock / 3600).tolist() == [6, 12, 30]

    since_midnight = [36000.123456, 36007.654321, 36100.918273, 36200.564738]
    assert read(tmp_path, "arrival\n" + "\n".join(map(str, since_midnight))).arrivals.wall_clock is None


def test_unix_times_keep_their_own_unit_and_their_last_digit(tmp_path):
    result = read(tmp_path, "ts\n" + "".join(f"{UNIX_MIDNIGHT * 10**9 + k}\n" for k in (1, 4, 9000)))
    assert result.values.tolist() == [3, 8996]
    assert has_note(result, "times are in nanoseconds")


RECORDS = [
    {
        "at": "2025-03-03T09:00:00Z",
        "usage": {"total_ms": 1.234, "tokens": 9},
        "text": "Total \N{FULLWIDTH QUOTATION MARK}",
    },
    {"usage": {"total_ms": 850}, "at": "2025-03-03T09:00:10Z", "tags": [1, {}], "ok": True},
    {"at": "2025-03-03T09:00:40Z", "usage": None, "ok": True},
    {"at": "2025-03-03T09:01:40Z", "usage": {"total_ms": "12"}, "text": "Sum of\n[{", "ok": False},
]
AS_LINES = "".join(json.dumps(record, ensure_ascii=False) + "\n" for record in RECORDS)


@pytest.mark.parametrize(
    "content",
    [
        AS_LINES,
        AS_LINES.replace("\n", "\r\n\r\n").encode("utf-8-sig"),
        AS_LINES.encode("utf-16"),
        f"```json\n{AS_LINES}```\n",
        f"// from the server\n{AS_LINES}# the end",
        json.dumps(RECORDS),
        json.dumps(RECORDS, indent=2),
        json.dumps({"version": 1, "calls": RECORDS}),
        "\n".join(json.dumps(record, indent=2) for record in RECORDS),
    ],
    ids=range(9),
)
def test_json(tmp_path, content):
    assert read(tmp_path, content, column="at").values.tolist() == [10, 30, 60]
    assert read(tmp_path, content, column="at", where={"ok": True}).values.tolist() == [30]
    lengths = read(tmp_path, content, column="usage.total_ms", skip_empty=True)
    assert lengths.values.tolist() == [1.234, 850, 12]
    assert has_note(lengths, "skipped 1 row")


def test_json_far_beyond_its_top(tmp_path):
    values = [k * 1.25e-7 for k in range(500)]
    assert read(tmp_path, json.dumps(values), timestamps=False).values.tolist() == values
    lines = "".join(json.dumps({"talk": value, "line": k % 2}) + "\n" for k, value in enumerate(values)) + "{}"
    assert read(tmp_path, lines, column="talk", where="line=1").values.tolist() == values[1::2]
    with pytest.raises(exactq.ModelError, match=r"row 501: .* --skip-empty"):
        read(tmp_path, lines, column="talk")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"t": 1}\n\n{"t": 2}\n{"t": 3', "row 4: is not valid JSON"),
        ('{"t": 1}\n{"t": 2,}\n{"t": 3}', "row 2: is not valid JSON"),
        ('[{"t": 1}, {"t": 2}', "not closed"),
        ('[{"t": 1}]\n[{"t": 2}]', "row 2: .*more follows"),
        ('{"t": 1}\n{"t": 2}\n{"t": true}', "row 3: 'true' is not a number"),
        ('{"t": 1}\n{"t": 2}\n{"t": NaN}', "row 3: 'NaN' is not a number"),
        ('{"arrival": 1, "latency": 2}\n{"arrival": 3, "latency": 4}', "choose one with --column"),
    ],
)
def test_bad_json_is_refused_with_its_line(tmp_path, content, message):
    with pytest.raises(exactq.ModelError, match=message):
        read(tmp_path, content)
