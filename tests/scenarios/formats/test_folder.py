"""Market folders and workbooks: loading, writing, and what happens to damaged ones."""

import errno
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import load_workbook

from scenarios import (
    Assumptions,
    InputError,
    build_market,
    load_market,
    market_tables,
    with_settings,
    write_market,
)
from scenarios.builtin import BUILTIN_FOLDER, PAPER_CASES, published_figures
from scenarios.formats.load import replace_market
from scenarios.formats.workbook import SHEETS
from scenarios.market.build import fingerprint
from tests.helpers.commands import gridsettle
from tests.helpers.damage import DAMAGES, damaged
from tests.helpers.market_examples import HOURS, full_inputs, table

FULL = build_market(**full_inputs())


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(BUILTIN_FOLDER / "paper-4", tmp_path / "mine")


@pytest.fixture
def book(tmp_path):
    write_market(load_market("paper-4"), tmp_path / "book.xlsx")
    return load_workbook(tmp_path / "book.xlsx")


def refusal(*arguments):
    with pytest.raises(InputError) as caught:
        load_market(*arguments)
    return str(caught.value)


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.is_file() and path.read_bytes()
        for path in folder.rglob("*")
    }


@pytest.mark.parametrize("name", PAPER_CASES)
def test_the_paper_s_cases_load(name):
    market = load_market(name)
    assert (market.settings.name, market.settings.hours, market.notes) == (name, 1, ())
    assert market.loads.demand_mw.tolist() == [70, 200]
    names = {"administrator", *market.generators.name, *market.renewables.name, *market.loads.name}
    assert set(published_figures()[name]["cco"]["profit_mean"]) == names


def test_what_is_not_a_market_gets_a_way_forward(folder):
    assert "Write 'paper-1'" in refusal("paper1")
    assert "mine' if that is what you meant" in refusal(folder.with_name("minee"))
    assert "a market folder, an .xlsx workbook" in refusal("")
    assert "Give the folder it is in" in refusal(folder / "loads.csv")
    assert load_market(folder / "market.toml").settings.name == "paper-4"
    (folder / "market.toml").unlink()
    assert "add market.toml with the line: format = 1" in refusal(folder)


def test_assumptions_are_refused_where_they_would_do_nothing(folder):
    for source in ("paper-1", "rts-gmlc", folder, FULL):
        assert "--sigma-share" in refusal(source, Assumptions(sigma_share=0.1))
    assert load_market(FULL, Assumptions()) is FULL


@pytest.mark.parametrize("name", ["new/market", "market.xlsx"])
def test_a_written_market_reads_back_exactly(tmp_path, name):
    write_market(FULL, tmp_path / name)
    again = load_market(tmp_path / name)
    assert (fingerprint(again), again.settings) == (fingerprint(FULL), FULL.settings)
    assert [note.partition(",")[0] for note in again.notes] == ["Nothing is at 'island'"]
    assert not list(tmp_path.rglob(".*"))


@pytest.mark.parametrize("target", ["market", "market.xlsx"])
@pytest.mark.parametrize("name", ["=SUM(A1)", "'-1", "007", "NaN", 'a;b,"c"', "#N/A", "name", "Time", "1.0"])
def test_awkward_names_read_back_unchanged(tmp_path, name, target):
    market = build_market(
        table("name bus capacity_mw cost owner", ("G", name, 1, 1, name)),
        table("name bus demand_mw", ("L", name, 1)),
        table("name bus sigma_mw distribution", (name, name, 1, "empirical"), ("W", name, 1, None)),
        correlation=pd.DataFrame([[1, 0.5], [0.5, 1]], [name, "W"], [name, "W"]),
        series={"renewables.forecast_mw": pd.DataFrame({name: 1.125, "W": 2.0}, HOURS[:2])},
        error_samples=pd.DataFrame({name: [1.125, -2.125]}),
    )
    write_market(market, tmp_path / target)
    assert fingerprint(load_market(tmp_path / target)) == fingerprint(market)


def test_a_folder_saved_by_a_german_spreadsheet(folder):
    for path in folder.glob("*.csv"):
        header, body = path.read_text().replace(",", ";").replace(".", ",").split("\n", 1)
        path.unlink()
        text = f"Übersicht\n\n{header.upper()}\n{body};;\n".replace("\n", "\r\n")
        path.with_name(path.name.title()).write_bytes(text.encode("cp1252"))
    assert fingerprint(load_market(folder)) == fingerprint(load_market("paper-4"))


def test_tables_saved_by_pandas_with_their_index(folder):
    pd.read_csv(folder / "loads.csv").astype({"bus": float}).to_csv(folder / "loads.csv")
    market = load_market(folder)
    assert fingerprint(market) == fingerprint(load_market("paper-4"))
    assert "left out the first column" in market.notes[0]


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("market.toml", "0.01", "0.5", "market.toml, row 3: epsilon cannot be '0.5'. Make it a chance"),
        ("market.toml", "0.01", "0,01", "market.toml, row 3: this is not valid TOML"),
        ("market.toml", "hours", "hour", "toml, row 2: there is no setting called 'hour'. Write 'hours'"),
        ("market.toml", "format = 1", "format = 5\nramps = true", "reads formats up to 4. Upgrade"),
        ("market.toml", "format = 1", "", "Set format = 1"),
        (
            "generators.csv",
            "G3,3,100",
            "G3,3,NaN",
            "generators.csv, row 4: 'NaN' in the column 'capacity_mw'",
        ),
        ("generators.csv", "G1", "G3", "generators.csv, row 4: the name 'G3' is repeated"),
        ("generators.csv", "up_cost", "upcost", "no column called 'upcost'. Write 'up_cost'"),
        ("loads.csv", "L2,3", "\n\nL9,4", "loads.csv, row 4: 'L9' is at the unknown bus '4'"),
        (
            "loads.csv",
            "L3,2,200,48.5",
            "L3,2,200,48.5\nSum up,2,270,",
            "row 4: the row 'Sum up' holds the sum",
        ),
        ("lines.csv", "3,0.13,60", "3,0,60", "lines.csv, row 3: the line '1-3' has a reactance of 0"),
    ],
)
def test_mistakes_are_named_by_file_and_row(folder, file, old, new, words):
    edit(folder / file, old, new)
    result = gridsettle("clear", str(folder))
    assert (result.status, result.out) == (2, "")
    assert words in " ".join(result.err.split())


def test_a_name_like_a_total_is_taken_when_it_is_no_sum(folder):
    edit(folder / "loads.csv", "L3,2,200,48.5", "L3,2,200,48.5\nTotal,2,15,48.5")
    assert load_market(folder).loads.name == ("L2", "L3", "Total")


def test_bus_numbers_exported_as_decimals_keep_their_names(folder):
    lines = pd.read_csv(folder / "lines.csv")
    lines.astype({"from_bus": float, "to_bus": float}).to_csv(folder / "lines.csv", index=False)
    assert fingerprint(load_market(folder)) == fingerprint(load_market("paper-4"))


def test_the_names_of_a_correlation_table_may_come_last(folder):
    (folder / "correlation.csv").write_text("W3,W2,Name\n0.25,1,W2\n1,0.25,W3\n")
    assert load_market(folder).correlation.tolist() == [[1, 0.25], [0.25, 1]]


def test_reading_a_folder_loads_no_library_that_it_does_not_need():
    code = "import sys, scenarios; scenarios.load_market('paper-1'); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, text=True).stdout
    assert {"openpyxl", "charset_normalizer", "scipy", "matplotlib", "pyomo"} & set(loaded.split()) == set()
    assert {"tomli_w", "scenarios.tables.xlsx", "scenarios.tables.timeline"} & set(loaded.split()) == set()


def test_mistakes_in_correlation_and_series_are_named_by_file_and_row(tmp_path):
    write_market(FULL, tmp_path)
    edit(tmp_path / "series/lines.limit_mw.csv", "2024-10-27 02:00:00+01:00,27.0\n", "")
    assert "lines.limit_mw.csv, row 29: the series has no row for 2024-10-27 02:00 CET" in refusal(tmp_path)
    (tmp_path / "series/lines.limit_mw.csv").unlink()
    (tmp_path / "correlation.csv").write_text(",W1,W2,W3\nW1,1\nW2,0.9,1\nW3,0.9,-0.9,1\n")
    assert "correlation.csv, row 4: the table is not positive semidefinite" in refusal(tmp_path)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("renewables.csv", "renewable.csv", "Save it as renewables.csv"),
        ("lines.csv", "lines.csv.txt", "Save it as lines.csv"),
        ("lines.csv", "lines.xlsx", "Save it as lines.csv"),
        ("lines.csv", "series/load.demand.csv", "Write 'loads.demand_mw.csv'"),
        ("lines.csv", "loads.demand_mw.csv", "Move it to series/loads.demand_mw.csv"),
        ("lines.csv", "serie/loads.demand_mw.csv", "Call it series"),
        ("loads.csv", "consumers.csv", "has no loads.csv"),
    ],
)
def test_misnamed_files_are_refused(folder, old, new, words):
    (folder / new).parent.mkdir(exist_ok=True)
    (folder / old).rename(folder / new)
    assert words in refusal(folder)


def test_other_files_are_noted(folder):
    for name in ("README.md", "lines_old.csv", ".DS_Store", "~$loads.csv"):
        (folder / name).write_text("x")
    (note,) = load_market(folder).notes
    assert "left out README.md, lines_old.csv, which" in note


def test_writing_never_overwrites(folder, tmp_path):
    (tmp_path / "theirs.xlsx").write_text("theirs")
    (tmp_path / "file").write_text("theirs")
    before = contents(tmp_path)
    for target in ("mine", "theirs.xlsx", "file", "file/inside", "new.csv", "."):
        with pytest.raises(InputError):
            write_market(FULL, tmp_path / target)
    assert contents(tmp_path) == before


def test_a_full_disk_leaves_nothing_half_written(tmp_path, monkeypatch):
    def full_disk(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(pd.DataFrame, "to_csv", full_disk)
    with pytest.raises(InputError, match="No space left"):
        write_market(FULL, tmp_path / "market")
    assert contents(tmp_path) == {}


def test_replacing_a_market_touches_only_what_changes(folder):
    (folder / "README.md").write_text("mine")
    before, tables = contents(folder), market_tables(load_market(folder))
    series = {"renewables.sigma_mw": pd.DataFrame({"W2": 1.5}, HOURS)}
    changed = with_settings(build_market(**tables | {"series": series, "preferred_dispatch": None}), hours=24)
    replace_market(changed, folder)
    after = contents(folder)
    assert fingerprint(load_market(folder)) == fingerprint(changed)
    assert {name for name in before | after if before.get(name) != after.get(name)} == {
        "market.toml",
        "preferred_dispatch.csv",
        "series",
        "series/renewables.sigma_mw.csv",
    }
    with pytest.raises(InputError, match=r"no market\.toml here"):
        replace_market(changed, folder.parent)


def test_a_locked_file_leaves_the_old_market_whole(folder, monkeypatch):
    before, rename = contents(folder), Path.rename

    def rename_unless_locked(path, target):
        if path == folder / "renewables.csv":
            raise PermissionError(errno.EACCES, "in use by another program")
        return rename(path, target)

    monkeypatch.setattr(Path, "rename", rename_unless_locked)
    with pytest.raises(InputError, match="in use"):
        replace_market(FULL, folder)
    assert contents(folder) == before


def test_a_workbook_holds_no_formula_and_fits_excel(tmp_path):
    write_market(FULL, tmp_path / "book.xlsx")
    cells = [cell for sheet in load_workbook(tmp_path / "book.xlsx") for row in sheet for cell in row]
    assert [cell.data_type for cell in cells if str(cell.value).startswith("=")] == ["s", "s"]
    assert max(map(len, SHEETS)) <= 31


def test_a_workbook_as_a_person_keeps_it(book, tmp_path):
    book["market"].delete_rows(1)
    book["loads"].insert_rows(1, 2)
    book["loads"]["A1"] = "Our customers"
    book["lines"].title = "Lines "
    book["renewables"]["C2"] = "34,5"
    book.create_sheet("Read me").append(["Ask before editing"])
    book.save(tmp_path / "book.xlsx")
    market = load_market(tmp_path / "book.xlsx")
    assert fingerprint(market) == fingerprint(load_market("paper-4"))
    assert "left out the sheets Read me" in market.notes[0]


def test_a_workbook_s_start_date_may_be_spelt_like_any_other(tmp_path):
    path = tmp_path / "book.xlsx"
    write_market(FULL, path)
    book = load_workbook(path)
    cell = next(value for key, value in book["market"] if key.value == "start")
    cell.value = "27 Oct 2024"
    book.save(path)
    assert load_market(path).day(0).label == "2024-10-27"
    cell.value = "01/02/2024"
    book.save(path)
    assert f"sheet market, row {cell.row}: the date '01/02/2024' is ambiguous" in refusal(path)


def test_mistakes_in_a_workbook_are_named_by_sheet_and_row(book, tmp_path):
    book["loads"]["C3"] = "#REF!"
    book.save(tmp_path / "book.xlsx")
    assert "book.xlsx, sheet loads, row 3: '#REF!'" in refusal(tmp_path / "book.xlsx")
    book["renewables"].title = "Renewable"
    book.save(tmp_path / "book.xlsx")
    assert "no sheet called 'Renewable'. Call it renewables" in refusal(tmp_path / "book.xlsx")


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    root = tmp_path_factory.mktemp("damaged")
    write_market(FULL, root / "market")
    write_market(load_market("paper-1"), root / "market.xlsx")
    return sorted(path for path in root.rglob("*.*"))


@settings(derandomize=True, deadline=None, max_examples=80)
@given(data=st.data(), damages=DAMAGES)
def test_damaged_files_end_in_a_market_or_a_clear_error(written, data, damages):
    path = data.draw(st.sampled_from(written))
    original = path.read_bytes()
    path.write_bytes(damaged(original, damages))
    try:
        market = load_market(path if path.suffix == ".xlsx" else written[0].parent)
    except InputError as error:
        assert error.cause and error.remedy
    else:
        assert market.day(0).loads.demand_mw.max() <= 1e9
        assert fingerprint(build_market(**market_tables(market))) == fingerprint(market)
    finally:
        path.write_bytes(original)
