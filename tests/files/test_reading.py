import io
from datetime import UTC, date, datetime
from pathlib import Path
from zipfile import ZipFile

import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

from app.files import dates, numbers
from app.files.cells import Days
from app.files.columns import match
from app.files.options import ReadOptions, UnreadableError
from app.files.table import Table
from app.inventory.history.record import date_of

WORKBOOKS = Path(__file__).parent / "workbooks"
CLEAN = "sku,as_of,on_hand\n007,2026-03-25,1250.5\nMöbel €,2026-04-03,3\n"
ROWS = [
    {"sku": "007", "as_of": datetime(2026, 3, 25, tzinfo=UTC), "on_hand": 1250.5},
    {"sku": "Möbel €", "as_of": datetime(2026, 4, 3, tzinfo=UTC), "on_hand": 3},
]


def read(content, kind="stock", **options):
    table = Table(
        content.encode() if isinstance(content, str) else content, kind, ReadOptions(**options), UTC
    )
    batches = list(table.batches())
    return [record for batch in batches for _, record in batch.records()], [
        error for batch in batches for error in batch.errors
    ]


def column(name, cells, kind="stock", **options):
    records, errors = read(
        f"sku;{name}"
        + ";on_hand" * (kind == "stock" and name != "on_hand")
        + "".join(f"\nA;{cell}" for cell in cells),
        kind,
        **options,
    )
    return [
        list(record.values())[-1] if len(record) > 1 else None
        for record in [{"sku": 0} | record for record in records]
    ], errors


def workbook(*sheets):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"default_date_format": "dd/mm/yyyy"}) as book:
        for rows in sheets:
            sheet = book.add_worksheet()
            for number, row in enumerate(rows):
                sheet.write_row(number, 1, row)
    return content.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        *(
            CLEAN.encode(encoding)
            for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
        ),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n,,\n")),
        *(CLEAN.replace(",", delimiter) for delimiter in (";", "\t", "|", " , ")),
        "sep=:\n" + CLEAN.replace(",", ":"),
        "Stock list, printed today\n\n" + CLEAN,
        CLEAN + "Total,,1253.5\n\n",
        CLEAN.replace(",3", ",３"),
        CLEAN + "sku,as_of,on_hand\n# end\n",
        ' SKU ;As Of;ON-HAND;Note\n="007";25.03.2026;1.250,5;"two\nlines"\nMöbel €;3.4.26;3',
        'sku,as_of,on_hand\n007,3/25/2026 12:00 AM,"1,250.50"\nMöbel €,04/03/2026,3.0',
        "sku;as_of;on_hand\n007;25 Mar 2026;1 250,5\nMöbel €;April 3, 2026;3E0",
        "sku;as_of;on_hand\n007;20260325;1'250.5\nMöbel €;46115;+3",
        workbook(
            [["Notes"]],
            [
                [],
                ["sku", "as_of", "on_hand"],
                ["007", date(2026, 3, 25), 1250.5],
                [],
                ["Möbel €", 46115, "3"],
            ],
        ),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(content):
    assert read(content) == (ROWS, [])


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,250", "2,5"], [1.25, 2.5]),
        (["1,250", "2.5"], [1250, 2.5]),
        (["1.250", "1.000.000"], [1250, 1e6]),
        (["0,250", "1234,567"], [0.25, 1234.567]),
        (
            ["€ 12,50", "12,50 EUR", "-$3", "(4)", "5-", "−6", "1,23,456", "n/a"],
            [12.5, 12.5, -3, -4, -5, -6, 123456, None],
        ),
    ],
)
def test_an_ambiguous_number_is_settled_by_its_column(cells, values):
    assert column("on_hand", cells) == (values, [])


@pytest.mark.parametrize(
    ("name", "cells", "option", "value"),
    [
        ("on_hand", ["1,250", "7"], {"decimal": "point"}, 1250),
        ("on_hand", ["1.250", "2,5", "2.5"], {"decimal": "comma"}, 1250),
        (
            "as_of",
            ["03/04/2026", "05/05/2026"],
            {"date_order": "month_first"},
            datetime(2026, 3, 4, tzinfo=UTC),
        ),
    ],
)
def test_what_the_file_cannot_settle_is_refused_with_the_option_that_does(name, cells, option, value):
    [error] = column(name, cells)[1]
    assert (error.row, error.column, next(iter(option)) in error.message) == (2, name, True)
    assert column(name, cells, **option)[0][0] == value


@pytest.mark.parametrize(
    "cell", ["nan", "inf", "1e999", "12 pcs", "1,2,3", "1.2.3", "--5", "5%", "#N/A", "TRUE", "1 2", "٣"]
)
def test_what_is_no_number_is_refused(cell):
    values, [error] = column("on_hand", ["1", cell])
    assert (values, error.row, cell in error.message) == ([1], 3, True)


def test_units_and_percentages_are_read_from_cells_and_headings():
    assert column("fill_rate", ["95%", "0,9", "97,5 %"], "items")[0] == [0.95, 0.9, 0.975]
    assert column("Holding rate (%)", ["20"], "items")[0] == [0.2]
    assert "0.2 or 20%" in column("holding_rate", ["20"], "items")[1][0].message
    assert column("lead_time", ["2W", "3 days", "4"], "items")[0] == [Days(14), Days(3), 4]
    assert column("Lead time (weeks)", ["2"], "items")[0] == [Days(14)]
    assert match("items", "Lead time (hours)") is match("items", "Demand mean (week)") is None
    assert match("stock", "Quantity (box)") is match("items", "Unit cost (BOX)") is None
    assert (match("stock", "Quantity (pcs)").field, match("items", "Cost (SEK)").field) == (
        "on_hand",
        "unit_cost",
    )


@pytest.mark.parametrize(
    ("text", "start", "days"),
    [
        ("2024-02", "2024-02-01", 29),
        ("Mar-26", "2026-03-01", 31),
        ("3/2026", "2026-03-01", 31),
        ("202604", "2026-04-01", 30),
        ("2026-W09", "2026-02-23", 7),
    ],
)
def test_periods_are_read_by_their_labels(text, start, days):
    first, end = dates.read_period(text)
    assert (str(date_of(first)), end - first) == (start, days)


@pytest.mark.parametrize(
    ("content", "hint"),
    [
        (b"", "empty"),
        (b"\x1f\x8b\x08", "unpacked"),
        (b"PK\x03\x04 broken", "cannot be opened"),
        ("sku,on_hand\nДеталь,1".encode("cp1251"), "encoding"),
        ("sku,on_hand\nMöbel,1\n".encode() + b"Caf\xe9,2", "has a byte that is not"),
        (b"Artikel,Bestand\nA,1", "mapping"),
        (b"sku,on_hand,On Hand\nA,1,2", "Two columns"),
        (b'sku,on_hand\n"A,1\nB,2\nC,3\n', "never closed"),
    ],
)
def test_a_file_that_cannot_be_read_says_why(content, hint):
    with pytest.raises(UnreadableError, match=hint):
        read(content)


def test_options_name_the_code_page_and_the_columns():
    content = "Artikel;Bestand;reserved\nДеталь;1;9".encode("cp1251")
    mapping = {"artikel": "sku", "Bestand": "on_hand", "reserved": "ignore"}
    assert read(content, encoding="cp1251", mapping=mapping)[0] == [{"sku": "Деталь", "on_hand": 1}]


def test_shifted_cells_and_rounded_codes_are_errors():
    assert [(error.row, error.column) for error in read("sku,on_hand\nA,1,250\n1.23457E+12,5")[1]] == [
        (3, "sku"),
        (2, None),
    ]


@given(st.integers(-(10**11), 10**11), st.sampled_from([",.", ".,", " ,", "'."]))
def test_a_formatted_number_reads_back(cents, marks):
    text = f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert numbers.read_number(text, numbers.decimal_shown(text)) == (cents / 100, False)


@given(st.text('0123456789.,-+/: eE%$()TZW"\n;\x00ä', max_size=24))
def test_no_cell_crashes_the_reader(text):
    for kind, header in (
        ("stock", "sku,on_hand,as_of"),
        ("demand", "sku,date,quantity"),
        ("items", "sku,lead_time,fill_rate"),
    ):
        try:
            records, errors = read(f"{header}\nA,{text},{text}", kind)
        except UnreadableError:
            continue
        assert records or errors


@given(
    st.lists(st.text("0129.,-E+ A=\"'\x00\n", max_size=8), min_size=1, max_size=3),
    st.sampled_from(["sku", "on_hand"]),
)
def test_the_quick_way_through_plain_columns_changes_no_value(cells, field):
    reader = Table(b"sku;on_hand", "stock", ReadOptions(), UTC).readers[field]
    assert reader.column_of(cells) == [reader[cell] for cell in cells]


def test_only_a_last_row_is_taken_for_totals():
    assert [record["sku"] for record in read("sku,on_hand\nTOTAL,1\nA,2\nTotal:,3")[0]] == ["TOTAL", "A"]


@pytest.mark.parametrize("suffix", ["xlsx", "xls", "ods"])
def test_an_error_in_a_workbook_cell_is_not_taken_for_a_blank(suffix):
    """Saved by LibreOffice. The table starts at B3 of the second sheet, and the first has an error in C5."""
    records, errors = read((WORKBOOKS / f"errors.{suffix}").read_bytes())
    assert records == [{"sku": "B", "on_hand": 2, "reserved": 1}, {"sku": "D", "on_hand": 4}]
    assert [(error.row, error.column) for error in errors] == [
        (4, "reserved"),
        (8, "reserved"),
        (10, "on_hand"),
    ]


def test_a_workbook_whose_errors_cannot_be_found_says_so():
    def warnings(content):
        return [warning.code for warning in Table(content, "stock", ReadOptions(), UTC).header.sheet.warnings]

    # A cell may leave out its address, and then only its place among the others gives it.
    unaddressed = io.BytesIO()
    with ZipFile(WORKBOOKS / "errors.xlsx") as original, ZipFile(unaddressed, "w") as copy:
        for part in original.namelist():
            copy.writestr(part, original.read(part).replace(b' r="C10"', b""))
    assert warnings((WORKBOOKS / "errors.xlsx").read_bytes()) == []
    assert warnings(unaddressed.getvalue()) == ["error_cells_unseen"]
