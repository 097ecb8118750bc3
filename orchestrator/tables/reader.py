"""The one reader for tables that users supply."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import NDArray

from orchestrator.tables.body import read_columns, require_narrow
from orchestrator.tables.columns import as_numeric, require_certain, to_text
from orchestrator.tables.decoding import decode
from orchestrator.tables.delimited import DELIMITERS, SPACES, find_delimiter, first_rows, text_rows
from orchestrator.tables.errors import MAX_BYTES, TableError
from orchestrator.tables.header import Header, find_header
from orchestrator.tables.numbers import OTHER_MARK, decimal_mark, to_numbers
from orchestrator.tables.workbook import workbook_rows


class Table(NamedTuple):
    columns: dict[str, NDArray[Any]]  # floats, integers or text, in the file's order
    units: dict[str, str]  # of every column, as written; empty if there are none


def read_table(
    path: Path,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
    text_columns: Collection[str] = (),
    names: Collection[str] = (),
    allow_missing: bool = False,
) -> Table:
    """Read CSV, TSV or xlsx. The options up to `text_columns` settle an ambiguous file.

    A column whose name is in `names`, letter case aside, gets that spelling and may not be
    empty; other empty columns are left out. With
    `allow_missing`, a numeric cell with no value is NaN.
    """
    try:
        _check_options(delimiter, decimal, header_row)
        rows, usual_mark = _open(Path(path), sheet, encoding, delimiter, header_row)
        sample = first_rows(rows, header_row)
        header = _named(find_header(sample, header_row), names, text_columns)
        below = (row for row in sample if row.number > header.last_row)
        columns = read_columns(chain(below, rows), header)
        for place, name in enumerate(header.names):
            if name in names and place not in columns:
                raise TableError(f"column '{name}' is empty; fill it in")
        numeric = {
            place: numbers
            for place, column in columns.items()
            if column.name not in text_columns and (numbers := as_numeric(column, allow_missing))
        }
        mark = decimal or decimal_mark(list(numeric.values()), usual_mark)
        return Table(
            {
                column.name: to_numbers(numeric[place], mark, "%" not in header.units[place])
                if place in numeric
                else to_text(column)
                for place, column in columns.items()
            },
            {column.name: header.units[place] for place, column in columns.items()},
        )
    except TableError as error:
        raise TableError(f"{Path(path).name}: {error}") from None


def _check_options(delimiter: str | None, decimal: str | None, header_row: int | None) -> None:
    if delimiter not in (None, SPACES, *DELIMITERS):
        raise TableError(r'`delimiter` must be ",", ";", "\t", "|" or " "')
    if decimal not in (None, *OTHER_MARK):
        raise TableError('`decimal` must be "." or ","')
    if header_row is not None and header_row < 1:
        raise TableError("`header_row` counts from 1")


def _content(path: Path) -> bytes:
    try:
        if not path.is_file():
            raise TableError(f"there is no file {path}")
        if path.stat().st_size > MAX_BYTES:
            raise TableError(f"it has over {MAX_BYTES:,} bytes; split it")
        return path.read_bytes()
    except OSError as error:
        raise TableError(f"cannot read it: {error.strerror}") from None


def _open(
    path: Path,
    sheet: str | None,
    encoding: str | None,
    delimiter: str | None,
    header_row: int | None,
) -> tuple[Iterator[tuple[int, list[str]]], str | None]:
    """The rows, and the decimal mark that goes with this kind of file if there is one."""
    data = _content(path)
    if data.startswith(b"PK\x03\x04"):
        return workbook_rows(data, sheet), None
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise TableError("it is an old or password-protected workbook; save it as .xlsx or CSV")
    if sheet is not None:
        raise TableError("it is not a workbook; remove `sheet`")
    text = decode(data, encoding)
    delimiter = delimiter or find_delimiter(text, header_row)
    return text_rows(text, delimiter), "." if delimiter == "," else None


def _named(header: Header, expected: Collection[str], text_columns: Collection[str]) -> Header:
    require_narrow(header)
    require_certain("".join(header.names), f"row {header.row}")
    require_certain("".join(header.units), f"row {header.last_row}")
    names = list(header.names)
    for name in expected:
        alike = [at for at, other in enumerate(names) if other.casefold() == name.casefold()]
        rivals = sum(other.casefold() == name.casefold() for other in expected)
        if len(alike) == 1 and rivals == 1:
            names[alike[0]] = name
    named = [name for name in names if name]
    for name in named:
        if named.count(name) > 1:
            raise TableError(f"row {header.row} names two columns '{name}'; rename one")
    for name in text_columns:
        if name not in named:
            raise TableError(f"`text_columns` has '{name}', but the columns are {', '.join(named)}")
    return replace(header, names=names)
