"""Whatever the input, a parser gives a sound value or its own kind of error.

HYPOTHESIS_PROFILE=long runs many more, with new seeds.
"""

import io
import math
from contextlib import suppress
from datetime import UTC, datetime

import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from app.dashboard.forms import Field
from app.files import dates, numbers
from app.files.columns import COLUMNS
from app.files.options import ReadOptions, UnreadableError
from app.files.table import Table

NUMBER_PIECES = [*"0159.,' -+()%eE€$٣²１\u00a0\u2212", "000", "EUR", "e308", "9" * 30, "inf", "nan", "_"]
DATE_PIECES = [
    *"-/.: TZW+0٣²,",
    "2026",
    "02",
    "29",
    "31",
    "13",
    "53",
    "9999",
    "0001",
    "Mar",
    "PM",
    "24:00",
    "+23:59",
    "45000",
]
NUMBERS, DATES = (
    st.lists(st.sampled_from(pieces), max_size=9).map("".join) for pieces in (NUMBER_PIECES, DATE_PIECES)
)
MOMENTS = st.datetimes().flatmap(
    lambda moment: st.sampled_from(
        [
            moment.isoformat(),
            f"{moment.isoformat()}-23:59",
            f"{moment:%d.%m.%Y %H:%M}",
            f"{moment:%Y-W%V}",
            f"{moment:%b %y}",
        ]
    )
)
CELLS = st.one_of(
    NUMBERS,
    DATES,
    MOMENTS,
    st.text(max_size=6),
    st.sampled_from(["", "A", "2W", "1e9 years", '"', "#N/A", "total"]),
)


@given(NUMBERS | st.text(), st.sampled_from(["point", "comma"]))
def test_a_number_is_finite_or_refused(text, mark):
    assert numbers.decimal_shown(text) in ("point", "comma", "either", None)
    with suppress(ValueError):
        assert math.isfinite(numbers.read_number(text, mark)[0])
    for kind in ("number", "percent", "weights"):
        with suppress(ValueError):
            assert Field("a", "A", kind).value_of(text) is not None


@given(DATES | MOMENTS | st.text(), st.sampled_from(["day_first", "month_first"]))
def test_a_date_is_a_moment_or_refused(text, order):
    assert dates.order_shown(text) in ("day_first", "month_first", "either", None)
    with suppress(ValueError):
        assert isinstance(dates.read_moment(text, order), datetime)
    with suppress(ValueError):
        period = dates.read_period(text)
        assert period is None or 7 <= period[1] - period[0] <= 92


def check_table(content, kind):
    """No row is lost: each is either given or reported."""
    with suppress(UnreadableError):
        table = Table(content, kind, ReadOptions(), UTC)
        batches = list(table.batches())
        good, bad = (
            {row for batch in batches for row in batch.rows},
            {error.row for batch in batches for error in batch.errors},
        )
        assert (len(good) + len(bad), good & bad) == (table.rows_read, set())
        cells = (cell for batch in batches for column in batch.columns.values() for cell in column)
        assert all(math.isfinite(cell) for cell in cells if isinstance(cell, float))


NEEDED = {
    "items": ["sku"],
    "demand": ["sku", "date", "quantity"],
    "forecast": ["sku", "date", "quantity"],
    "stock": ["sku", "on_hand"],
    "open-orders": ["sku", "quantity", "expected_at"],
    "suppliers": ["name"],
    "customer-orders": ["sku", "quantity", "due_at"],
    "receipts": ["sku", "ordered_at", "received_at"],
}


@pytest.mark.parametrize("kind", COLUMNS)
@given(data=st.data())
def test_a_text_table_is_read_or_refused(kind, data):
    extras = data.draw(st.lists(st.sampled_from(list(COLUMNS[kind])) | CELLS, max_size=4, unique=True))
    headings = list(dict.fromkeys([*NEEDED[kind][: data.draw(st.sampled_from([1, 3, 3]))], *extras]))
    rows = data.draw(
        st.lists(st.lists(CELLS, min_size=len(headings) - 1, max_size=len(headings) + 1), max_size=4)
    )
    delimiter, ending = data.draw(st.sampled_from(",;\t")), data.draw(st.sampled_from(["\n", "\r\n", "\r"]))
    text = ending.join(map(delimiter.join, [headings, *rows]))
    content = text.encode(data.draw(st.sampled_from(["utf-8", "utf-16", "cp1252"])), errors="replace")
    check_table(content + data.draw(st.just(b"") | st.binary(max_size=4)), kind)


def small_workbook():
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as book:
        book.set_properties({"created": datetime(2026, 1, 1, tzinfo=UTC)})
        sheet = book.add_worksheet()
        for number, row in enumerate([["sku", "on_hand", "as_of"], ["A", 4, 46000]]):
            sheet.write_row(number, 0, row)
    return file.getvalue()


WORKBOOK = small_workbook()


@settings(max_examples=settings().max_examples // 4)
@given(st.lists(st.tuples(st.integers(4, len(WORKBOOK) - 1), st.integers(0, 255)), max_size=4))
def test_a_damaged_workbook_is_read_or_refused(changes):
    content = bytearray(WORKBOOK)
    for place, byte in changes:
        content[place] = byte
    check_table(bytes(content), "stock")
