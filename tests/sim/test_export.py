"""The workbook, read back and held against the run folder."""

import shutil
from dataclasses import replace
from io import BytesIO

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook, load_workbook
from openpyxl.utils.escape import unescape
from pytest import approx

import sim
from scenarios import build_market, load_market, market_tables
from sim.results.findings import answers
from sim.workbook.book import write_book
from tests.helpers.commands import gridsettle
from tests.helpers.report_examples import equipped, example
from tests.test_stored_formats import FORMAT_2, STORED

pytestmark = pytest.mark.usefixtures("without_reports")
FOUR_SCHEMES = FORMAT_2 / "comparison"


@pytest.fixture(scope="module")
def workbook(tmp_path_factory):
    path = tmp_path_factory.mktemp("export") / "four.xlsx"
    assert gridsettle("export", FOUR_SCHEMES, path, "--json").json == {"path": str(path), "notes": []}
    return load_workbook(path)


def texts(sheet):
    return [unescape(cell) for row in sheet.values for cell in row if isinstance(cell, str)]


def table(sheet):
    _, _, _, keys, *rows = sheet.values
    return pd.DataFrame(rows, columns=keys)


def header(sheet, key):
    return next([cell.value for cell in column[1:3]] for column in sheet.columns if column[3].value == key)


def test_it_opens_on_the_reports_answers_with_a_chart_of_the_costs(workbook):
    comparison, sheet = sim.open_run(FOUR_SCHEMES), workbook.active
    assert workbook.sheetnames[:4] == ["Answers", "Overview", "Gains", "Participants"]
    assert {text for a in answers(comparison).values() for text in (a.question, a.short, a.text)} <= set(
        texts(sheet)
    )
    (chart,) = sheet._charts
    for bars, key in zip(chart.series, ("cost", "load_payments"), strict=True):
        (cells,) = sheet[bars.val.numRef.f.partition("!")[2]]
        assert [cell.value for cell in cells] == approx(comparison.overview[key].tolist())
    gains, means = table(workbook["Gains"]).set_index("name"), comparison.participants
    assert gains["so_gain"].to_dict() == approx((means["so_mean"] - means["cco_mean"]).to_dict(), abs=1e-6)


def test_the_hourly_tables_are_there_by_scheme_and_one_too_long_is_never_read(tmp_path, monkeypatch):
    comparison = sim.compare(equipped(), schemes="cco,conventional", draws=2, out=tmp_path / "run")
    monkeypatch.setattr("sim.workbook.sheet._ROWS_A_BATCH", 50)
    monkeypatch.setattr("sim.workbook.tables.MOST_ROWS", row_count := len(comparison.dispatch))
    sim.export(tmp_path / "run", tmp_path / "a.xlsx")
    shown = table(load_workbook(tmp_path / "a.xlsx", read_only=True)["Dispatch"])
    assert shown["settled_mw"].tolist() == approx(comparison.dispatch["settled_mw"].tolist())
    assert shown["time"].tolist() == comparison.dispatch["time"].dt.tz_localize(None).tolist()
    assert list(shown["scheme"].unique()) == ["CCO", "conventional"]
    monkeypatch.setattr("sim.workbook.tables.MOST_ROWS", len(comparison.draws) - 1)
    monkeypatch.delattr("sim.study.spool.Spool.read")
    notes = sim.export(tmp_path / "run", tmp_path / "a.xlsx")
    (note,) = (each for each in notes if str(tmp_path / "run" / "cco" / "dispatch.parquet") in each)
    assert f"{row_count:,} rows" in note
    book = load_workbook(tmp_path / "a.xlsx", read_only=True)
    assert not {"Dispatch", "First draws"} & set(book.sheetnames)
    assert note in texts(book["Findings"]) and note in texts(book["Contents"])


def test_it_holds_the_findings_and_the_assumptions(workbook):
    comparison = sim.open_run(FOUR_SCHEMES)
    findings = [
        text for result in (comparison, *comparison.runs.values()) for text in result.findings.values()
    ]
    assert {*findings, *comparison.notes, comparison.made_by["command"], "Epsilon"} <= set(
        texts(workbook["Findings"])
    )
    linked = [row[0].value for row in workbook["Contents"].rows if row[0].hyperlink]
    assert linked == [name for name in workbook.sheetnames[1:] if name not in ("Findings", "Contents")]


def test_every_figure_of_every_run_is_there_unrounded(workbook):
    for run in sim.open_run(FOUR_SCHEMES).runs.values():
        for name, stored in (vars(run) | run.further).items():
            if isinstance(stored, pd.DataFrame) and len(stored):
                shown = table(workbook[name.replace("_", " ").capitalize()])
                shown = shown[shown["scheme"] == run.design.title]
                for key, cells in stored.select_dtypes("number").dropna(axis=1, how="all").items():
                    assert shown[key].astype(float).tolist() == approx(cells.tolist(), rel=1e-14, nan_ok=True)


@pytest.mark.parametrize(
    ("sheet", "key", "words", "unit"),
    [
        ("Participants", "empirical_std", "std dev, settled", "money a day"),
        ("Groups compared", "banded_difference", "CCO less banded", "money a day"),
        ("Owners compared", "so_loss_probability", "losing days, SO", "share"),
        ("Charges", "imbalance", "imbalance", "money a day"),
        ("Overview", "curtailment_mwh", "load shed", "MWh a day"),
        ("Hours", "congestion_rent", "congestion rent", "money in the hour"),
        ("Hours", "renewable_price_range_money", "farms' revenue: high less low price", "money in the hour"),
        ("Hours", "time", "time", "Europe/Berlin"),
        ("Prices", "real_time_price_std", "real-time price std dev", "money per MWh"),
        ("Storage", "level_mwh", "level", "MWh"),
    ],
)
def test_a_column_has_words_and_a_unit_over_its_key(workbook, sheet, key, words, unit):
    assert header(workbook[sheet], key) == [words, unit]


def test_headers_are_frozen_and_numbers_fit_their_columns(workbook):
    assert workbook["Prices"].freeze_panes == "E5"
    for sheet in (each for each in workbook if each.freeze_panes):
        for column in sheet.iter_cols(min_row=5):
            if numbers := [cell for cell in column if cell.data_type == "n" and cell.value is not None]:
                assert {cell.number_format for cell in numbers} < {"0", "#,##0", "#,##0.00", "0.00%"}
                width = sheet.column_dimensions[numbers[0].column_letter].width
                assert width > max(len(f"{cell.value:,.2f}") for cell in numbers)


def test_users_text_stays_text(tmp_path):
    names, tables = ["=1+1", "007", "2024-01-31", "#N/A"], market_tables(load_market("paper-1"))
    tables["generators"] = tables["generators"].assign(name=names, fuel=["TRUE", "_x0041_", "@a", "-1"])
    notes = ["=bell\a and \x00", "long " * 8000]
    tables |= {"preferred_dispatch": None, "notes": notes}
    sim.run(build_market(**tables), draws=2, by="fuel", out=tmp_path / "run")
    sim.export(tmp_path / "run", tmp_path / "run.xlsx")
    book = load_workbook(tmp_path / "run.xlsx")
    assert set(names) < set(texts(book["Participants"]))
    assert {"TRUE", "_x0041_", "@a", "-1"} < set(texts(book["Groups"]))
    assert all(note in "".join(texts(book["Findings"])) for note in notes)
    assert {cell.data_type for sheet in book for row in sheet.rows for cell in row} <= {"s", "n", "inlineStr"}


def test_a_tables_rows_hold_markup_control_characters_gaps_and_infinities():
    run = example("one draw")
    names = ["</t></is>&amp;]]>", " bell\a\r\n\t", "\ufffe_x0041_\U0001f32c", "=1+1"]
    odd = pd.DataFrame({"name": names, "flow_mw": [-123456789.5, np.nan, np.inf, -np.inf]})
    write_book(replace(run, further={"odd": odd}), {}, file := BytesIO(), lambda share: None)
    sheet = load_workbook(file)["Odd"]
    written, figures = zip(*sheet.iter_rows(min_row=5, values_only=True), strict=True)
    assert list(map(unescape, written)) == names and figures == (-123456789.5, None, "inf", "-inf")
    assert sheet.column_dimensions["B"].width > len("-123,456,789.50")


def test_only_an_untouched_export_is_replaced(tmp_path, monkeypatch):
    monkeypatch.setattr(
        "sim.jobs.export.write_book", lambda result, files, file, reached: Workbook().save(file)
    )
    ours, edited, theirs, text = (tmp_path / f"{name}.xlsx" for name in ("ours", "edited", "theirs", "text"))
    for _ in range(2):
        sim.export(STORED / "run", ours)
    load_workbook(ours).save(edited)
    Workbook().save(theirs)
    text.write_text("mine")
    for path in (edited, theirs, text):
        before, outcome = path.read_bytes(), gridsettle("export", STORED / "run", path)
        assert outcome.status == 2 and "already exists" in outcome.err and path.read_bytes() == before


@pytest.mark.parametrize(
    ("folder", "path", "words"),
    [
        ("run", "a.csv", "must end in .xlsx"),
        ("run/market", "a.xlsx", "not a run folder"),
        ("run", "run/days.csv/a.xlsx", "cannot be written"),
    ],
)
def test_a_bad_path_is_explained(tmp_path, folder, path, words):
    shutil.copytree(STORED / "run", tmp_path / "run")
    outcome = gridsettle("export", tmp_path / folder, tmp_path / path)
    assert outcome.status == 2 and words in outcome.err and len(list(tmp_path.iterdir())) == 1
