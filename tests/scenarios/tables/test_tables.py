"""The table reader: every way of saving gives the clean file's result, or a message with the cause."""

import json
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook

from scenarios.limits import LIMITS
from scenarios.problems import InputError
from scenarios.tables.cells import escape_text, unescape_text
from scenarios.tables.files import read_table, write_csv
from scenarios.tables.text import read_text

CLEAN = "name,mw,cost\nSüd,1200.5,-3\nG2,12000,\n"
BERLIN = "Europe/Berlin"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")

    def read(content, name="table.csv", **options):
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(folder / name, **options)

    return read


def assert_clean(table):
    assert table.text("name") == ["Süd", "G2"]
    assert table.numbers("mw").tolist() == [1200.5, 12000]
    np.testing.assert_array_equal(table.numbers("cost"), [-3, np.nan])


def utc(*texts):
    return [pd.Timestamp(text, tz="UTC") for text in texts]


def times_of(read, cells, timezone=None, **options):
    return list(
        read("time;x\n" + "".join(f"{cell};1\n" for cell in cells)).times("time", timezone, **options)
    )


STYLES = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "code page": CLEAN.encode("cp1252"),
    "separate accents": CLEAN.replace("ü", "u\u0308"),
    "Windows line ends": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "semicolons": CLEAN.replace(",", ";"),
    "bars": CLEAN.replace(",", "|"),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "decimal commas": "name;mw;cost\nSüd;1200,5;-3,0\nG2;12000,0;\n",
    "quoted decimal commas": 'name,mw,cost\nSüd,"1200,5",-3\nG2,12000,\n',
    "thousands points": "name;mw;cost\nSüd;1.200,5;-3\nG2;12.000;\n",
    "thousands commas": 'name,mw,cost\nSüd,"1,200.5",-3\nG2,"12,000",\n',
    "thousands spaces": "name;mw;cost\nSüd;1 200,5;\u22123\nG2;12\u202f000;\n",
    "thousands apostrophes": "name;mw;cost\nSüd;1'200.5;-3\nG2;12'000;\n",
    "currency and exponents": "name,mw,cost\nSüd,+1.2005E3,-$3.00\nG2,1.2e4,\n",
    "case and spaces": ' Name , MW\u00a0,COST\n Süd , 1200.5 ,-3\n "G2" , 12000, \n',
    "all quoted": '"name","mw","cost"\n"Süd","1200.5","-3"\n"G2","12000",""\n',
    "empty rows": "\nname,mw,cost\n\nSüd,1200.5,-3\n,,\nG2,12000,\n \n",
    "empty columns": ",name,mw,,cost,\n,Süd,1200.5,,-3,\n,G2,12000,,,\n",
    "short rows": "name,mw,cost\nSüd,1200.5,-3\nG2,12000\n",
    "title": "Plants; all, 2024\n\n" + CLEAN,
    "padded title": "Plants,,\nSource:,survey,\n,,\n" + CLEAN,
}


@pytest.mark.parametrize("expect", [(), ("name", "mw")])
@pytest.mark.parametrize("style", STYLES)
def test_every_style_reads_like_the_clean_file(read, style, expect):
    table = read(STYLES[style], expect=expect)
    assert_clean(table)
    assert bool(table.notes) == (style in ("code page", "short rows", "title", "padded title"))


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1251", ["Москва", "Новосибирская ГЭС", "Ветропарк Север"]),
        ("cp1250", ["Łódź", "Bełchatów", "Gdańsk"]),
        ("cp1251", ["Гидро", "Дубки"]),
        ("cp1251", ["ГЭС"]),
        ("koi8_r", ["Москва", "Ветропарк"]),
        ("cp866", ["Москва", "Ветропарк"]),
        ("cp1253", ["Αθήνα", "Κρήτη"]),
        ("cp1255", ["חדרה", "אשקלון"]),
        ("cp1256", ["الرياض"]),
        ("cp1250", ["Řež", "Třeboň"]),
        ("cp1252", ["Tromsø", "Zürich", "Besançon", "Þjórsá"]),
        ("cp850", ["München", "Köln"]),
        ("mac_roman", ["Café", "Zürich", "Genève"]),
        ("cp1252", ["Logroño", "Nº 2"]),
        ("cp1251", ["Козлодуй"]),
        ("big5", ["風力發電", "台灣電力"]),
        ("cp949", ["서울발전소", "제주풍력"]),
        ("cp932", ["東京発電所", "ウィンドファーム"]),
        ("gbk", ["北京电厂", "上海风电场", "大连"]),
    ],
)
def test_a_guessed_code_page_is_noted(read, encoding, names):
    table = read("\n".join(["name", *names]).encode(encoding))
    assert table.text("name") == names
    assert names[0] in table.notes[0]


def test_a_stray_byte_leaves_the_rest_of_a_utf8_file_alone(read):
    assert read("name\nSüd\n".encode() + "Café".encode("cp1252")).text("name") == ["Süd", "Café"]


def test_rows_are_the_file_s_own(read):
    assert read("Title\n\na,b\n1,2\n3,4\n").rows.tolist() == [4, 5]
    assert read("a,b\n1,2\n\n3,4\n").rows.tolist() == [2, 4]
    assert read('a,b\n"two\nlines",2\n3,4\n').rows.tolist() == [2, 4]


def test_headers(read):
    table = read(",0,1,Wind  MW,x,x\n2020-01-01,1,2,3,4,5\n")
    assert (table.columns[:3], table.find("wind mw"), table.find("solar")) == (
        ("", "0", "1"),
        "Wind  MW",
        None,
    )
    with pytest.raises(InputError, match="'x' appears twice"):
        table.numbers("x")
    with pytest.raises(InputError, match="Write 'Wind  MW'"):
        table.numbers("wnid mw")


def test_a_single_column_is_not_split(read):
    assert read("W1\n1,5\n2,25\n", expect=["W1"]).numbers("W1").tolist() == [1.5, 2.25]
    assert read("name\na;b\nc\n", expect=["name"]).text("name") == ["a;b", "c"]
    assert read("Buses,2024\nname\na\n,\nc\n", expect=["name"]).text("name") == ["a", "c"]


@pytest.mark.parametrize(
    ("content", "value", "noted"),
    [
        ("a,b\n1.234,7\n", 1.234, False),
        ("a;b\n1.234;7,5\n", 1234, False),
        ("a;b\n1.234;7.5\n", 1.234, False),
        ('a,b\n1.234,"7,5"\n', 1234, False),
        ('a,b\n"1,234",7.5\n', 1234, False),
        ("a;b\n1.234.567;7\n", 1234567, False),
        ("a;b\n0.234;7\n", 0.234, False),
        ("a;b\n1,234;7\n", 1.234, True),
        ("a\tb\n1.234\t7\n", 1.234, True),
    ],
)
def test_the_rest_of_the_table_settles_a_doubtful_mark(read, content, value, noted):
    table = read(content)
    assert (table.numbers("a")[0], bool(table.notes)) == (value, noted)


@pytest.mark.parametrize(
    ("content", "row", "words"),
    [
        ("a;b\n5;01.02.2024\n1.234;02.02.2024\n", 3, "'1.234' in the column 'a' is ambiguous"),
        ('a,b\n"1,234",7\n', 2, "Write 1234 for thousands, or 1,2340 for decimals"),
        ("a;b\n1,5;7\n2,5;7\n3.5;7\n", 4, "one decimal mark throughout"),
        ("a,b\n1,2\n1,5,7\n3,4\n", 3, "the row has 3 cells, but the header (row 1) has 2"),
        ("a,b\n1,2\nNaN,7\n", 3, "'NaN' in the column 'a' is not a number"),
        ("a,b\n5%,7\n", 2, "not a number"),
        ("a,b\n1 2,7\n", 2, "not a number"),
        ("a,b\n1_000,7\n", 2, "not a number"),
        ('a,b\n1,2\n3,"open\n5,6\n', 3, "never closed"),
        (" \n,,\n", None, "no table here"),
        (b"\x1f\x8b\x08\x00\x00binary", None, "not a text file"),
        (b"\xd0\xcf\x11\xe0", None, "old .xls"),
        (b"PK\x03\x04cut short", None, "damaged"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_row(read, content, row, words):
    with pytest.raises(InputError) as caught:
        read(content, expect=["a"]).numbers("a")
    assert caught.value.row == row
    assert words in str(caught.value)


def test_missing_words_and_infinity(read):
    values = read("a;b\n-;1\nN/A;1\n-2,5;1\ninf;1\n").numbers("a", missing=["-", "n/a"])
    np.testing.assert_array_equal(values, [np.nan, np.nan, -2.5, np.inf])


@pytest.mark.parametrize(
    "cell",
    [
        "2024-01-31 14:00",
        "2024-01-31T13:00:00Z",
        "2024-01-31T08:00:00.000-05:00",
        "2024-01-31 18:30 +0530",
        "2024-01-31 13:00:00 UTC",
        "2024-01-31 15:00 GMT+2",
        "2024/1/31 14:00",
        "20240131T1400",
        "31.01.2024 14:00",
        "31.01.24, 14.00",
        "31/01/2024 14:00:00",
        "1/31/2024 2:00 PM",
        "31-Jan-24 14:00",
        "Wed, 31 Jan 2024 13:00:00 GMT",
        "January 31st, 2024 2pm",
        "31.01.2024 14:00 - 31.01.2024 15:00",
        "31.01.2024 14:00 (CET)",
    ],
)
def test_date_spellings(read, cell):
    assert times_of(read, [cell], BERLIN) == utc("2024-01-31 13:00")


def test_midnights(read):
    cells = ["31.01.2024 24:00", "01.02.2024", "01.02.2024 12:00 AM"]
    assert times_of(read, cells) == utc("2024-02-01") * 3


def test_day_or_month_first_is_settled_by_the_whole_column(read):
    assert times_of(read, ["01/02/2024", "13/02/2024"])[:1] == utc("2024-02-01")
    assert times_of(read, ["01/02/2024", "01/13/2024"])[:1] == utc("2024-01-02")
    assert times_of(read, ["01/02/2024"], day_first=False) == utc("2024-01-02")
    table = read("time,x\n01/02/2024,1\n02/02/2024,1\n")
    assert list(table.times("time", None)) == utc("2024-02-01", "2024-02-02")
    assert "with the day first" in table.notes[0]


@pytest.mark.parametrize(
    ("cell", "words"),
    [
        ("01/02/2024 00:00", "is ambiguous: either the day or the month"),
        ("2024-03-31 02:30", "does not exist in Europe/Berlin"),
        ("2024-02-30 00:00", "cannot be read"),
        ("2024-02-01 25:00", "cannot be read"),
        ("2024-02-01 10:00 CST", "cannot be read"),
        ("0024-02-01 10:00", "out of range"),
        ("45591.5", "day number"),
        ("", "a time is missing"),
    ],
)
def test_bad_times_are_refused_with_their_row(read, cell, words):
    with pytest.raises(InputError, match=words) as caught:
        times_of(read, ["2024-06-01 00:00", cell], BERLIN)
    assert caught.value.row == 3


LAYOUTS = {
    "wide": lambda times: times,
    "newest first": lambda times: times[::-1],
    "long by time": lambda times: times.repeat(3),
    "long by time, newest first": lambda times: times.repeat(2)[::-1],
    "long by name": lambda times: times.append([times, times]),
    "opening in the second pass": lambda times: times[times >= times[0] + pd.Timedelta(hours=3)].repeat(2),
    "closing in the first pass": lambda times: times[times < times[0] + pd.Timedelta(hours=3)].repeat(2),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("step", ["h", "15min"])
@pytest.mark.parametrize("day", ["2024-10-27", "2024-03-31"])
def test_both_clock_changes(read, layout, step, day):
    real = LAYOUTS[layout](pd.date_range(day, f"{day} 06:00", freq=step, tz=BERLIN))
    assert times_of(read, real.strftime("%d.%m.%Y %H:%M"), BERLIN) == list(real)


RECORDS = [{"name": "Süd", "mw": 1200.5, "cost": "-3"}, {"name": " G2", "mw": 12000, "cost": None}]


@pytest.mark.parametrize(
    "text",
    [json.dumps(RECORDS), json.dumps({"count": 2, "results": RECORDS}), "\n".join(map(json.dumps, RECORDS))],
)
def test_json_records(read, text):
    assert_clean(read(text, "table.json"))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('[{"a": NaN}]', "not a number"),
        ('[{"a": true}]', "not a number"),
        ('[{"a": 1},\n', "not valid JSON"),
        ('[{"a": "\\ud800"}]', "not valid JSON"),
        ('[{"a": 1, "a": 2}]', "twice"),
        ("[1, 2]", "not a list of records"),
    ],
)
def test_bad_json_is_refused(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text, "table.json").numbers("a")


def test_a_sheet_of_a_workbook(tmp_path):
    book = Workbook()
    book.active.append(["About this file"])
    sheet = book.create_sheet("Data")
    sheet.append(["Plants"])
    sheet.append([None, "Name", "MW", "cost", "time", "share"])
    sheet.append([None, "Süd", "1.200,5", -3, datetime(2024, 1, 1, 0, 59, 59, 997000), 1.234])
    sheet.append([])
    sheet.append([None, "G2", 12000, None, "01.01.2024 02:00", 2.345])
    book.save(tmp_path / "book.xlsx")
    table = read_table(tmp_path / "book.xlsx")
    assert_clean(table)
    assert (table.rows.tolist(), table.numbers("share").tolist()) == ([3, 5], [1.234, 2.345])
    assert list(table.times("time", None)) == utc("2024-01-01 01:00", "2024-01-01 02:00")
    assert "left out Sheet" in table.notes[-1]
    with pytest.raises(InputError, match="Write 'Data'"):
        read_table(tmp_path / "book.xlsx", sheet="dta")
    sheet["D5"] = "=D3*2"
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(InputError, match="row 5: the formula in D5 has no saved result"):
        read_table(tmp_path / "book.xlsx")


def test_missing_and_oversized_files_are_refused(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "table.csv")
    (tmp_path / "table.csv").write_text("a,b\n1,2\n")
    monkeypatch.setitem(LIMITS, "bytes in a file", 5)
    with pytest.raises(InputError, match="above the limit of 5"):
        read_text(tmp_path / "table.csv")


def test_formulas_are_written_as_text(tmp_path):
    frame = pd.DataFrame(
        {"@x": [-1.5, 2], "kind": pd.Categorical(["+a", "b"])}, pd.Index(["=1+1", "-"], name="name")
    )
    write_csv(frame, tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_bytes() == b"name,'@x,kind\n'=1+1,-1.5,'+a\n'-,2.0,b\n"
    assert frame["kind"].tolist() == ["+a", "b"]


TEXT = st.text("'=+-@\",;|a1. é", max_size=5).map(str.strip)


@settings(derandomize=True, deadline=None, max_examples=80)
@given(st.lists(st.tuples(TEXT, st.floats(allow_nan=False)), min_size=1, max_size=4))
def test_what_is_written_reads_back_unchanged(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "written.csv"
    write_csv(pd.DataFrame(rows, columns=["name", "value"]), path)
    table = read_table(path)
    assert list(zip(table.text("name"), table.numbers("value"), strict=True)) == rows
    assert all(unescape_text(escape_text(text)) == text for text, _ in rows)
