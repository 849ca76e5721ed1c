"""Finds the table in a CSV file: its separator, its header and its rows."""

import csv
import re
import unicodedata
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice

from hemsd.core import limits
from hemsd.core.errors import InputError, quoted
from hemsd.datafiles.headers import names_time
from hemsd.datafiles.numbers import is_number
from hemsd.datafiles.stamps import is_dated
from hemsd.datafiles.units import unit_named

_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_SEP_LINE = re.compile(r'(?i)"?sep=(.)')
_WRAPPED_LINE = re.compile(r'(?m)^"((?:[^"\n]|"")*+)";*(?=\r?$)')
_BRACKETS = str.maketrans("（）［］", "()[]")
_HEAD_LINES = 100
_LONGEST_LINE = 2_000_000
_CHUNK_CELLS = 50_000
_MOST_FOOTER_ROWS = 20


class Cells:
    """A column's text. It is kept joined, because a string for each cell takes ten times the memory."""

    def __init__(self, line: int | None = None) -> None:
        self.line = line
        """Set if the column is written along one line."""
        self._chunks: list[str] = []

    def extend(self, cells: tuple[str, ...]) -> None:
        self._chunks.append("\0".join(cells))

    def __iter__(self) -> Iterator[str]:
        for chunk in self._chunks:
            yield from chunk.split("\0")

    def __getitem__(self, row: int) -> str:
        for chunk in self._chunks:
            if row <= (last := chunk.count("\0")):
                return chunk.split("\0")[row].strip()
            row -= last + 1
        raise IndexError(row)


@dataclass
class Table:
    separator: str
    headers: list[str]
    units: list[str]
    """From a row of units below the header; else empty strings."""
    columns: list[Cells]
    lines: "array[int]" = field(default_factory=lambda: array("l"))
    """Each row's line in the file."""
    notes: list[str] = field(default_factory=list)

    def add(self, rows: list[list[str]]) -> None:
        for column, cells in zip(self.columns, zip(*rows, strict=True), strict=False):
            column.extend(cells)


def rows_of(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each row that holds something, with its line."""
    reader = csv.reader(_lines(text), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if reader.line_num > line and _swallowed_rows(row, separator):
                raise csv.Error
            if "".join(row).strip():
                yield line, row
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f'line {line}: a quote (") is not closed, or a cell is far too long; fix it'
        ) from None


def _lines(text: str) -> Iterator[str]:
    for number, line in enumerate(_LINE.finditer(text), 1):
        if line.end() - line.start() > _LONGEST_LINE:
            raise InputError(
                f"line {number}: is over the limit of {_LONGEST_LINE:,} characters; is this CSV?"
            )
        yield line[0]


def _swallowed_rows(row: list[str], separator: str) -> bool:
    later_lines = (line for cell in row for line in cell.split("\n")[1:])
    return any(is_dated(cell) for line in later_lines for cell in line.split(separator)[:20])


def read_table(text: str) -> Table:
    if (row_count := text.count("\n")) > limits.DATA_FILE_ROWS:
        raise InputError(f"has more than the limit of {limits.DATA_FILE_ROWS:,} lines; split the file")
    text = _unwrapped(text)
    separator, header_line, header = _find_header(text)
    headers = [" ".join(unicodedata.normalize("NFC", name).translate(_BRACKETS).split()) for name in header]
    headers[0] = headers[0].lstrip("# ")
    while not headers[-1] and len(headers) > 1:
        headers.pop()
    width = len(headers)
    if row_count * width > limits.DATA_FILE_CELLS:
        raise InputError(f"has more than the limit of {limits.DATA_FILE_CELLS:,} cells; split the file")
    table = Table(separator, headers, [""] * width, [Cells() for _ in headers])
    pending: list[list[str]] = []
    for line, row in rows_of(text, separator):
        if line <= header_line or row == header or _is_comment(row):
            continue
        if len(row) != width:
            row = _fitted(row, width, line)
        if not table.lines and _is_units_row(row):
            table.units = [cell.strip(" []()") for cell in row]
            continue
        table.lines.append(line)
        pending.append(row)
        if len(pending) > _CHUNK_CELLS // width + _MOST_FOOTER_ROWS:
            table.add(pending[:-_MOST_FOOTER_ROWS])
            del pending[:-_MOST_FOOTER_ROWS]
    _drop_footer(table, pending)
    table.add(pending)
    if not table.lines:
        raise InputError(f"line {header_line}: no rows follow the header; export the data again")
    return table


def _unwrapped(text: str) -> str:
    """A spreadsheet that missed the separator saves each line as one quoted cell."""
    head = [line for line in islice(_lines(text), _HEAD_LINES) if line.strip()]
    if 2 * sum(bool(_WRAPPED_LINE.match(line)) for line in head) <= len(head):
        return text
    return _WRAPPED_LINE.sub(lambda line: line[1].replace('""', '"'), text)


def _is_comment(row: list[str]) -> bool:
    return row[0].startswith(("#", "```")) and not re.match(r"#(?:[A-Z/0]+[!?]|N/A|##+)$", row[0])


def _fitted(row: list[str], width: int, line: int) -> list[str]:
    if any(is_number(cell) for cell in row[width:]):
        raise InputError(
            f"line {line}: has {len(row)} cells, but the header has {width}; name every column, "
            "and save numbers that have a decimal comma with semicolons between them"
        )
    return row[:width] + [""] * (width - len(row))


def _is_units_row(row: list[str]) -> bool:
    cells = [cell.strip(" []()") for cell in row]
    if any(is_number(cell) or is_dated(cell, numbers=True) for cell in cells):
        return False
    return any(unit_named(cell) for cell in cells) or not any(names_time(cell) for cell in cells)


def _drop_footer(table: Table, rows: list[list[str]]) -> None:
    """Totals and remarks below the table have no time."""
    timed = [index for index, header in enumerate(table.headers) if names_time(header)] or [0]
    for _ in range(min(_MOST_FOOTER_ROWS, len(rows) - 1)):
        if any(map(is_dated, rows[-1])) or any(rows[-1][index].strip()[:1].isdigit() for index in timed):
            return
        label = next(cell for cell in [*rows.pop(), "?"] if cell.strip())
        table.notes.append(f"line {table.lines.pop()} ({quoted(label)}) has no time, and is left out")


def _find_header(text: str) -> tuple[str, int, list[str]]:
    """The best header under any separator: one that names the time and has dated rows below it."""
    head = "".join(islice(_lines(text), _HEAD_LINES))
    stated = _SEP_LINE.match(head)
    best: tuple[tuple[bool, bool, int, int], str, int, list[str]] | None = None
    dated = False
    for separator in stated[1] if stated and stated[1] in ",;\t|:" else ",;\t|":
        header: list[str] = []
        header_line = rows_below = 0
        for line, row in _head_rows(head, separator):
            named = any(map(names_time, header))
            if any(is_dated(cell, numbers=named) for cell in row):
                dated = True
                rows_below += sum(not is_dated(cell) for cell in row) > 0
            elif row != header and _may_be_header(row, named, follows_header=bool(header and not rows_below)):
                header, header_line, rows_below = row, line, 0
                named = any(map(names_time, header))
            score = (named and rows_below > 0, named or rows_below > 0, len(header), rows_below)
            if header and score[1] and (best is None or score > best[0]):
                best = score, separator, header_line, header
            if rows_below > 10:
                break
    if best:
        return best[1:]
    if not text.strip():
        raise InputError("is empty; export the data again")
    what = "line 1: the header is missing" if dated else "no header with a time column is found"
    raise InputError(f"{what}; start the file with a line like: start,load_kw")


def _head_rows(head: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """A wrong separator may make nonsense of the quotes; reading the table reports those that are real."""
    rows = rows_of(head, separator)
    while True:
        try:
            line, row = next(rows)
        except (StopIteration, InputError):
            return
        if len(row) > limits.DATA_FILE_COLUMNS:
            limit = f"the limit of {limits.DATA_FILE_COLUMNS:,} columns"
            raise InputError(f"line {line}: has more than {limit}; keep only those that the home uses")
        yield line, row


def _may_be_header(row: list[str], last_names_time: bool, follows_header: bool) -> bool:
    if len(row) < 2:
        return False
    if any(map(names_time, row)):
        return True
    is_units = follows_header and any(unit_named(cell) for cell in row)
    return not (last_names_time or is_units or any(map(is_number, row)))
