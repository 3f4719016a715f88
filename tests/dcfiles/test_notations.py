"""Numbers in the notations of READMEs, shells and spreadsheets."""

import io

import openpyxl
import pytest

from dcfiles import grids
from dcfiles.errors import InputError, Notice
from dcfiles.tables import Column, NoTable, parse_table

COLUMNS = (Column("ratio"), Column("time_s", unit="s"), Column("size", kind="integer", unit="B"))


def first_row(content, **options):
    return parse_table(content, COLUMNS, source="t", **options).rows[0]


def value(header, text):
    row = first_row(f"| note | {header} |\n|---|---|\n| a | {text} |\n")
    return next(row.number(column.name) for column in COLUMNS if column.name in row.table)


def saved(book):
    book.save(file := io.BytesIO())
    return file.getvalue()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("header", "texts", "expected"),
    [
        ("ratio", ["2.5:1", "2,5 : 1", "1:2.5", "x2.5", "2.5×", "~2.5", "2.5 ± 0.1"], 2.5),
        ("**Ratio**", ["**2.5**", "`2.5`", "_2.5_", "*2.5*", "<b>2.5</b>", "__2.5__"], 2.5),
        ("time", ["0m8.0s", "0m8,000s", "0:08.00", "0:00:08", "0 days 00:00:08.000"], 8),
        ("time", ["2:40.00", "2m40s", "2 min 40 s", "0h2m40s", "**160** s"], 160),
        ("time (h:mm)", ["2:40"], 9600),
        ("time [ms]", ["80 ± 1", "80+/-1.2", "80 ± 2%", "0.08 s ± 1 ms", "80 (±1)"], 0.08),
        ("time", ["80 ± 1 ms", "80.0 ms ±  1.2 ms", "(80 ± 1) ms"], 0.08),
    ],
)
def test_a_notation_gives_its_number(header, texts, expected):
    assert [value(header, text) for text in texts] == [expected] * len(texts)


@pytest.mark.parametrize(
    ("header", "text"),
    [("ratio", "5:2"), ("ratio", "~~2.5~~"), ("time", "<1 ms"), ("time", "1:75"), ("time", "3-4")],
)
def test_what_is_no_one_number_is_refused(header, text):
    with pytest.raises(InputError, match="row 3"):
        value(header, text)


def test_sizes_from_ls_are_binary_and_say_so():
    with pytest.warns(Notice, match="read as MiB"):
        assert value("size", "7.5M") == 7.5 * 2**20


def test_the_last_digit_gives_the_rounding():
    row = first_row("ratio,time (ms)\n2.50,80")
    assert (row.rounded("ratio"), row.rounded("time_s")) == ((2.5, 0.005), (0.08, 0.0005))


def test_a_unit_may_be_given_twice_but_not_two_units():
    assert first_row("ratio,time_ms\n-,ms\n2,80").number("time_s") == 0.08
    with pytest.raises(InputError, match=r"row 2: 'us' stands under .* another unit"):
        first_row("ratio,time (ms)\n-,us\n2,80")


def test_a_table_drawn_with_box_characters():
    drawn = "┏━━━┳━━━┓\n┃ ratio ┃ time (ms) ┃\n┡━━━╇━━━┩\n│ 2.5 │ 80 │\n└───┴───┘\n"
    (row,) = first_row(drawn).table.rows
    assert (row.number("ratio"), row.number("time_s")) == (2.5, 0.08)


def test_a_workbook_means_the_percentage_that_it_shows():
    book = openpyxl.Workbook()
    book.active.append(["Ratio (%)"])
    book.active.append([0.36125])
    book.active["A2"].number_format = "0.0%"
    assert first_row(saved(book)).number("ratio") == 0.36125


def test_styled_blanks_do_not_count_towards_the_limits(monkeypatch):
    monkeypatch.setattr(grids, "MAX_ROWS", 3)
    book = openpyxl.Workbook()
    book.active["A1"], book.active["C1"], book.active["C9"] = "size", "ratio", 2.5
    for row in (*range(1, 700), 1_048_576):
        book.active.cell(row, 16_384).number_format = "0.00"
    row = first_row(saved(book))
    assert (row.line, row.number("ratio"), row.number("size")) == (9, 2.5, None)
    assert first_row("ratio,size\n" + ",\n" * 10 + "2,1\n").line == 12


def test_unused_columns_and_needed_ones():
    content = "ratio,Max delay (ms),note\n2,600,far\n"
    assert first_row(content).table.unused == ("Max delay (ms)", "note")
    with pytest.raises(NoTable, match="no column size"):
        first_row(content, needs=["size"])
