"""A workbook is read as it shows: its formulas, merged cells, formats, errors and notes."""

import re
from datetime import date
from zipfile import ZipFile

import pytest
from openpyxl import Workbook
from openpyxl.styles import Font

from scenarios import InputError, load_market

SHEETS = {
    "market": [("key", "value"), ("epsilon", 0.02)],
    "generators": [
        ("name", "bus", "capacity_mw", "cost", "up_mw", "down_mw", "owner"),
        ("G1", "hub", 900, 20, 60, 50, "Acme"),
        ("G2", "hub", 500, 30),
    ],
    "loads": [("name", "bus", "demand_mw"), ("City", "hub", 100)],
    "storage": [("name", "bus", "energy_mwh", "discharge_mw", "charge_efficiency"), ("S", "hub", 4, 1, 0.9)],
}


@pytest.fixture
def book():
    book = Workbook()
    for name, rows in SHEETS.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book


@pytest.fixture
def read(book, tmp_path):
    def read(*edits):
        """Each edit is a pattern and its replacement in the workbook's XML."""
        book.save(tmp_path / "plain.xlsx")
        with ZipFile(tmp_path / "plain.xlsx") as plain, ZipFile(tmp_path / "book.xlsx", "w") as edited:
            for name in plain.namelist():
                xml = plain.read(name).decode()
                for pattern, replacement in edits:
                    xml = re.sub(pattern, replacement, xml)
                edited.writestr(name, xml)
        return load_market(tmp_path / "book.xlsx")

    return read


def saved(result):
    return r"</f><v ?/>|</f><v></v>", f"</f><v>{result}</v>"


CALCULATED = (' fullCalcOnLoad="1"', "")


def test_a_formula_counts_only_once_it_is_calculated(book, read):
    book["generators"]["E2"] = "=0.1*C2"
    with pytest.raises(InputError, match=r"sheet generators, row 2: the formula in E2 .* recalculate"):
        read(saved(0))
    market = read(saved(90), CALCULATED)
    assert (market.generators.up_mw[0], market.notes) == (90, ())
    assert "saved result is 0" in read(saved(0), CALCULATED).notes[0]
    assert "out of date" in read(saved(90), (CALCULATED[0], ' calcMode="manual"')).notes[0]


def test_what_is_not_read_is_not_refused(book, read):
    book.create_sheet("Workings").append(["=1+1", "#N/A"])
    book["generators"]["J2"] = "=C2*2"
    book["generators"]["H3"] = "check with the owner"
    book["generators"]["J9"] = 12
    book["market"]["C1"], book["market"]["C2"] = "Comment", "as agreed"
    market = read()
    assert (market.settings.epsilon, market.generators.name) == (0.02, ("G1", "G2"))
    assert "to the right of the table, under no header, in 3" in " ".join(market.notes)
    book["loads"]["D2"] = 3000
    with pytest.raises(InputError, match="Give every column a header"):
        read()


def test_a_merged_value_stands_in_every_place(book, read):
    for extent in ("E2:F3", "G2:G1000"):
        book["generators"].merge_cells(extent)
    units = read().generators
    assert (units.up_mw.tolist(), units.down_mw.tolist(), units.owner) == (
        [60, 60],
        [60, 60],
        ("Acme", "Acme"),
    )


def test_merged_headers_titles_and_headings(book, read):
    sheet = book["generators"]
    sheet.insert_rows(3)
    sheet.insert_rows(1, 2)
    sheet["A1"], sheet["E2"], sheet["A5"] = "Our plants", "Reserve", "Peakers"
    for column in "ABCDG":
        sheet[f"{column}2"] = sheet[f"{column}3"].value
        sheet.merge_cells(f"{column}2:{column}3")
    for extent in ("A1:G1", "E2:F2", "A5:G5"):
        sheet.merge_cells(extent)
    units = read().generators
    assert (units.name, units.down_mw.tolist()) == (("G1", "G2"), [50, 0])


@pytest.mark.parametrize(
    ("place", "value", "shown", "words"),
    [
        ("E2", 0.1, "0%", "'10%' in the column 'up_mw' is a percentage"),
        ("D2", 1, "0.00%", "'100%'"),
        ("C2", 900, '#,##0 "kW"', "given in 'kW'"),
        ("C2", 900, r"0\ \G\W", "given in 'GW'"),
        ("D2", date(2024, 5, 20), "d-mmm", "is not a number"),
        ("G2", "#N/A", "General", "spreadsheet's error"),
        ("A2", "#REF!", "General", "spreadsheet's error"),
    ],
)
def test_a_cell_that_shows_something_else_is_refused(book, read, place, value, shown, words):
    book["generators"][place] = value
    book["generators"][place].number_format = shown
    with pytest.raises(InputError, match=f"row 2: .*{words}"):
        read()


def test_formats_that_agree_with_the_column(book, read):
    book["market"]["B2"].number_format = book["storage"]["E2"].number_format = "0%"
    book["generators"]["C2"].number_format = '0 "MW"'
    book["generators"]["D2"].number_format = '#,##0.00 "€"'
    market = read()
    assert (market.settings.epsilon, market.storage.charge_efficiency[0]) == (0.02, 0.9)
    assert (market.generators.capacity_mw[0], market.generators.cost[0], market.notes) == (900, 20, ())


def test_what_is_hidden_is_read_and_noted(book, read):
    book["generators"].row_dimensions[3].hidden = book["generators"].column_dimensions["E"].hidden = True
    book["storage"].sheet_state = "hidden"
    market = read()
    assert (len(market.generators), len(market.storage)) == (2, 1)
    assert "(row 3, column E)" in market.notes[0] and "sheet is hidden" in market.notes[1]


def test_a_row_struck_out_is_read_and_noted(book, read):
    book["generators"]["A3"].font = Font(strike=True)
    market = read()
    assert len(market.generators) == 2 and "struck out was read like the rest (row 3)" in market.notes[0]


def test_a_refusal_names_the_sheet_that_went_unread(book, read):
    book.create_sheet("Wind").append(["name", "bus"])
    series = book.create_sheet("renewables.forecast_mw")
    series.append(["time", "Offshore"])
    series.append(["2024-01-01 00:00", 5])
    with pytest.raises(InputError, match="no renewables or lines, and the sheets 'Wind' went unread"):
        read()
