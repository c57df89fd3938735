import csv
import datetime as dt
import io
import tempfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from clearing.inputs import load_scenario

NAMES = ["007", "NA", "Peña 2", "1e5", "None", "O'Hare", 'Big "A"', "Smith, J", "a;b", "TRUE", "-x", "1.50"]
NUMBER_FORMS = [
    lambda value: f"{value:.2f}",
    lambda value: f"{value:,.2f}",
    lambda value: f"${value:,.2f}" if value >= 0 else f"(${-value:,.2f})",
    lambda value: f"{value:.2f}".replace(".", ","),
    lambda value: f"{value:,.2f}".translate(str.maketrans(",.", ".,")),
    lambda value: f"{value:,.2f}".translate(str.maketrans(",.", "\xa0,")),
]
HEADER_FORMS = [str, str.upper, lambda header: f" {header.replace('_', ' ').title()} "]
UNITS = st.dictionaries(
    st.sampled_from(NAMES), st.tuples(st.integers(0, 10**7), st.integers(-(10**6), 10**6)), min_size=1
)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


@settings(max_examples=120, derandomize=True, deadline=None, database=None)
@given(
    cents=UNITS,
    number=st.sampled_from(NUMBER_FORMS),
    header=st.sampled_from(HEADER_FORMS),
    separator=st.sampled_from([",", ";", "\t", "xlsx", "parquet"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    is_untidy=st.booleans(),
)
def test_every_form_of_a_table_reads_the_same(cents, number, header, separator, encoding, line_end, is_untidy):
    rows = [[header(name) for name in ("resource", "max_mw", "energy_price")]]
    rows += [[name, number(mw / 100), number(price / 100)] for name, (mw, price) in cents.items()]
    if is_untidy and separator != "parquet":
        rows = [["Fleet, August; draft"], [], *(["", *row, ""] for row in rows), ["", "", "", "", ""]]
    if separator == "parquet":
        data = pd.DataFrame(rows[1:], columns=rows[0]).to_parquet()
    elif separator == "xlsx":
        data = workbook(Sheet1=rows)
    else:
        csv.writer(text := io.StringIO(), delimiter=separator, lineterminator=line_end).writerows(rows)
        data = text.getvalue().encode(encoding)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, f"resources.{separator if len(separator) > 1 else 'csv'}").write_bytes(data)
        Path(folder, "design.toml").write_text("")
        Path(folder, "scenario.toml").write_text('design = "design.toml"\nstart = "2024-08-01"\nhours = 1')
        scenario = load_scenario(folder, tables={"forecast": pd.DataFrame({"time": ["2024-08-01"], "load": [1]})})
    read = {each.name: (each.max_mw, each.energy_price) for each in scenario.resources}
    assert read == {name: (mw / 100, price / 100) for name, (mw, price) in cents.items()}


def test_a_number_in_doubt_is_settled_by_the_file_or_the_scenario(folder):
    head = "resource;max_mw;energy_price\n"
    assert folder.load(resources=head + "A;1.234;2,5").resources[0].max_mw == 1234
    assert folder.load(resources=head + "A;1.234;2.5").resources[0].max_mw == 1.234
    assert "could be 1.234 or 1234; set reading.decimal" in folder.faults(resources=head + "A;1.234;2")[0]
    assert folder.load({"reading.decimal": ","}).resources[0].max_mw == 1234


def test_another_alphabet_needs_its_code_page(folder):
    assert "reading.encoding" in folder.faults(resources="resource,max_mw,energy_price\nВолга,1,1".encode("cp1251"))[0]
    assert folder.load({"reading.encoding": "cp1251"}).resources[0].name == "Волга"


def test_keywords_shares_and_notes(folder):
    text = "sep=;\nresource;kind;status;max_mw;storage_mwh;efficiency;is_flexible;Notes\n"
    text += "P;Pumped Hydro;Must-Run;1;4;85%;NO;x"
    (unit,) = folder.load(resources=text).resources
    assert (unit.kind, unit.status, unit.efficiency, unit.is_flexible) == ("pumped_hydro", "must_run", 0.85, False)


def test_one_workbook_can_hold_several_tables(folder):
    start = dt.datetime(2024, 8, 1)
    data = workbook(
        About=[["Notes"]],
        Units=[["resource", "max_mw", "energy_price"], [101, 5, 1]],
        Forecast=[["time", "load", 101], [start, 3, 4], [start + dt.timedelta(minutes=59, seconds=59), 3, 2]],
    )
    path = str(folder.write("book.xlsx", data))
    scenario = folder.load({"tables.resources": {"file": path, "sheet": "units"}, "tables.forecast": path})
    assert scenario.tables["forecast"]["101"].to_dict() == {
        pd.Timestamp("2024-08-01 04:00Z"): 4,
        pd.Timestamp("2024-08-01 05:00Z"): 2,
    }


@pytest.mark.parametrize(
    ("name", "data", "words"),
    [
        ("outages.xlsx", workbook(A=[["resource", "max_mw"], ["Gas", "=1+1"]]), "row 2, column B: this formula"),
        ("outages.xlsx", workbook(A=[["resource"], ["Gas"]])[:500], "not a whole .xlsx"),
        ("outages.parquet", b"PAR1", "not a whole Parquet"),
        ("outages.csv", b"", "is empty"),
        ("resources.xlsx", b"", "are both the resources table"),
    ],
    ids=["formula", "cut workbook", "cut parquet", "empty", "two files"],
)
def test_a_file_that_cannot_be_read_says_why(folder, name, data, words):
    folder.write(name, data)
    (fault,) = folder.faults()
    assert words in fault
