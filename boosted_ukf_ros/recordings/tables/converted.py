"""Workbooks, Parquet and MATLAB files, and tables in memory, as the text that `Table` reads.

Names, units, dates and layouts are then understood in one place. Every digit is kept.
"""

import csv
import importlib
import shutil
import tempfile
import warnings
import weakref
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from .numerals import is_number
from .vectors import component_names

Rows = Iterator[Sequence[Any]]
Columns = Iterable[tuple[str, Any]]

_BATCH = 8192
_FEWEST_ROWS = 12  # of numbers, for a sheet to count as one of samples
_SEARCHED_ROWS = 600
_MOST_COLUMNS = 10_000
_DEEPEST = 8  # of structs within structs


class TextCopy:
    """Rows as a temporary CSV file, which lasts as long as this object."""

    def __init__(self, rows: Rows, name: str) -> None:
        folder = tempfile.mkdtemp(prefix="boosted-ukf-")
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        self.path = Path(folder, name)
        with self.path.open("w", encoding="utf-8", errors="replace", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(rows)


class InMemory(TextCopy):
    """A pandas DataFrame, or a mapping from column names to arrays."""

    def __init__(self, table: Any) -> None:
        kind = type(table).__name__
        if hasattr(table, "reset_index"):  # an index with a name, or of times, is a column
            is_data = any(table.index.names) or table.index.dtype.kind in "Mm"
            if is_data and table.index.name not in table.columns:
                table = table.rename_axis([name or "time" for name in table.index.names])
                table = table.reset_index()
        elif not isinstance(table, Mapping):
            raise InputError(f"the source must be a path, a DataFrame or a dict, not a {kind}")
        super().__init__(_rows([[(str(name), each) for name, each in table.items()]]), kind)


def text_copy(path: Path, sheet: str | None) -> TextCopy | None:
    """The table in a file that is known by its content; None if it is of no such format."""
    with path.open("rb") as file:
        head = file.read(1 << 16)
    readers: dict[str, Callable[[], Rows]] = {}
    if head.startswith(b"PK\3\4") and (b"xl/" in head or path.suffix.lower() in (".xlsx", ".xlsm")):
        readers["a workbook"] = lambda: _workbook(path, sheet)
    elif sheet is not None:
        raise InputError(f"--sheet is for a workbook, and {path} is none")
    elif head.startswith(b"PAR1") and b"\0" in head:
        readers["a Parquet file"] = lambda: _rows(_parquet(path))
    elif head.startswith(b"MATLAB ") and head[126:128] in (b"IM", b"MI"):
        variables = _hdf5_variables if head[512:516] == b"\x89HDF" else _matlab_variables
        readers["a MATLAB file"] = lambda: _rows([_samples(variables(path), path)])
    for kind, read in readers.items():
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # of styles and extensions, which are not read
                return TextCopy(read(), "table.csv")
        except InputError:
            raise
        except Exception as error:  # each library has errors of its own for a damaged file
            raise InputError(f"cannot read {path} as {kind}: {error}") from error
    return None


def _library(name: str, path: Path) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise InputError(
            f"reading {path} needs {name.partition('.')[0]}, from the extra `tables`; "
            'install it with: pip install ".[tables]"'
        ) from error


def _rows(batches: Iterable[Columns]) -> Rows:
    """A row of names, and then the rows of every batch."""
    for number, batch in enumerate(batches):
        columns = [pair for name, values in batch for pair in _flattened(name, values)]
        if len({len(values) for _, values in columns}) > 1:
            lengths = ", ".join(f"{name} has {len(values)}" for name, values in columns)
            raise InputError(f"the columns must be of one length, but {lengths:.300}")
        if number == 0:
            yield [name for name, _ in columns]
        for first in range(0, len(columns[0][1]) if columns else 0, _BATCH):
            cells = (_cells(values[first : first + _BATCH]) for _, values in columns)
            yield from zip(*cells, strict=True)


def _flattened(name: str, column: Any) -> Iterator[tuple[str, Any]]:
    """A column of vectors is given a column for each number, as in a text table."""
    values = np.asarray(column)
    if values.dtype == object and values.ndim == 1:
        first = next((each for each in values if each is not None), None)
        if isinstance(first, list | tuple | np.ndarray):
            absent = [None] * len(first)
            values = np.array(
                [each if np.shape(each) == (len(first),) else absent for each in values]
            )
    if values.ndim not in (1, 2) or values[:1].size > _MOST_COLUMNS:
        raise InputError(f"the column {name} must hold a number or a short vector for each row")
    if values.ndim == 1 or values.shape[1] == 1:
        yield name, values.ravel()
    else:
        yield from zip(component_names(name, values.shape[1]), values.T, strict=True)


def _cells(values: Any) -> list[Any]:
    """What is missing is None, which is written as an empty cell."""
    if values.dtype.kind == "m":
        values = values / np.timedelta64(1, "s")
    if values.dtype.kind == "M":
        return list(np.where(np.isnat(values), "", np.datetime_as_string(values)))
    if values.dtype.kind == "f":
        return [x if x == x else None for x in values.tolist()]
    return [None if str(x) in ("nan", "<NA>", "NaT") else x for x in values.tolist()]


def _parquet(path: Path) -> Iterator[Columns]:
    parquet, arrow = _library("pyarrow.parquet", path), _library("pyarrow", path)
    with parquet.ParquetFile(path) as file:
        for batch in file.iter_batches(8 * _BATCH):
            table = arrow.Table.from_batches([batch])
            while any(arrow.types.is_struct(each.type) for each in table.schema):
                table = table.flatten()
            yield [
                # pandas stores an index that has no name so.
                (
                    "time" if name == "__index_level_0__" and values.dtype.kind in "Mm" else name,
                    values,
                )
                for name, column in zip(table.column_names, table.columns, strict=True)
                for values in [column.to_numpy()]
            ]


def _workbook(path: Path, name: str | None) -> Rows:
    """The sheet of that name, or the only one that holds samples. Formulas give their values."""
    with path.open("rb") as file:
        book = _library("openpyxl", path).load_workbook(file, read_only=True, data_only=True)
        sheets = {each.title: each for each in book.worksheets}
        for sheet in sheets.values():
            sheet.reset_dimensions()  # some programs state them wrongly
        if name is None:
            shown = [title for title, each in sheets.items() if each.sheet_state == "visible"]
            filled = [title for title in shown if _holds_samples(sheets[title])] or shown[:1]
            if len(filled) > 1:
                raise InputError(
                    f"{path} has samples in the sheets {', '.join(filled)}; choose with --sheet"
                )
            name = filled[0]
        if name not in sheets:
            raise InputError(f"{path} has no sheet '{name}', only {', '.join(sheets)}")
        width = 0
        for row in sheets[name].iter_rows(values_only=True):
            width = max(width, len(row))  # empty cells at a row's end are not stored
            yield [*map(_workbook_cell, row), *[None] * (width - len(row))]


def _workbook_cell(value: Any) -> Any:
    return value.total_seconds() if hasattr(value, "total_seconds") else value


def _holds_samples(sheet: Any) -> bool:
    rows = islice(sheet.iter_rows(values_only=True), _SEARCHED_ROWS)
    numbers = (sum(is_number(str(cell)) for cell in row if cell is not None) for row in rows)
    return sum(count > 2 for count in numbers) >= _FEWEST_ROWS


def _matlab_variables(path: Path) -> Iterator[tuple[str, Any]]:
    from scipy.io import loadmat

    def within(struct: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
        for name, value in struct.items():
            if isinstance(value, dict):
                yield from within(value, f"{prefix}{name}.")
            elif isinstance(value, np.ndarray) and not name.startswith("__"):
                yield prefix + name, value

    with path.open("rb") as file:
        yield from within(loadmat(file, simplify_cells=True), "")


def _hdf5_variables(path: Path) -> Iterator[tuple[str, Any]]:
    h5py = _library("h5py", path)

    def within(group: Any, prefix: str) -> Iterator[tuple[str, Any]]:
        for name in group:
            # Only what the file itself holds is read, and nothing that it points to.
            if name.startswith("#") or not isinstance(group.get(name, getlink=True), h5py.HardLink):
                continue
            item = group[name]
            if isinstance(item, h5py.Group):
                yield from within(item, f"{prefix}{name}.") if prefix.count(".") < _DEEPEST else ()
            elif not (item.external or item.is_virtual or _is_no_array(item.attrs)):
                yield prefix + name, np.asarray(item[()]).T

    with h5py.File(path, "r") as file:
        yield from within(file, "")


def _is_no_array(attributes: Mapping[str, Any]) -> bool:
    """Text and objects are stored as integers too."""
    return attributes.get("MATLAB_class") == b"char" or "MATLAB_object_decode" in attributes


def _samples(variables: Iterable[tuple[str, Any]], path: Path) -> Columns:
    """The numeric variables of the commonest length, with time running down their rows."""
    arrays = {
        name: values
        for name, stored in variables
        if (values := np.squeeze(stored)).dtype.kind in "fiu" and values.ndim in (1, 2)
    }
    lengths = Counter(
        max(each.shape) for each in arrays.values() if max(each.shape) >= _FEWEST_ROWS
    )
    if not lengths:
        raise InputError(
            f"{path} holds no numeric arrays of samples. Save a MATLAB table or timetable as "
            "a struct, from table2struct(T, 'ToScalar', true), or with parquetwrite"
        )
    length = max(lengths, key=lambda each: (lengths[each], each))
    chosen = {name: each for name, each in arrays.items() if max(each.shape) == length}
    if len(parents := {name.rpartition(".")[0] for name in chosen}) == 1:
        chosen = {name.removeprefix(f"{min(parents)}."): each for name, each in chosen.items()}
    return [(name, each if len(each) == length else each.T) for name, each in chosen.items()]
