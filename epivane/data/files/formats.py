"""Recognising a format by its content, and reading it into a sheet."""

from __future__ import annotations

import datetime
import io
import json
import os
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from epivane.data.files import sources
from epivane.data.files.dates import looks_like_date
from epivane.data.files.delimited import read_delimited
from epivane.data.files.header_row import HEAD_ROWS, find_header
from epivane.data.files.sheet import Column, Sheet
from epivane.data.notes import some
from epivane.errors import InputError
from epivane.text import detect_encoding, fold

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def open_sheet(source: Any, sheet: str | int | None = None) -> Sheet:
    """The table in a file, at a URL or in a DataFrame, without its empty rows and repeats of its header."""
    if isinstance(source, pd.DataFrame | pd.Series):
        table = _from_frame(pd.DataFrame(source), "The DataFrame")
    elif isinstance(source, str | os.PathLike):
        table = _from_bytes(*sources.load(os.fspath(source)), sheet)
    else:
        raise InputError(f"A {type(source).__name__} cannot be read. Give a path, a URL or a pandas DataFrame.")
    empty, repeats = np.ones(len(table), bool), np.ones(len(table), bool)
    for column in table.columns:
        empty &= column.blank
        if repeats.any():
            repeats &= column.codes == column.cells.index(column.header).as_py()
    table = table.take(~empty & ~repeats)
    if not len(table):
        raise InputError(f"{table.name} has no rows of data. Check that the export is complete.")
    return replace(table, columns=[column for column in table.columns if column.header or column.sample])


def _from_bytes(name: str, raw: bytes, sheet: str | int | None) -> Sheet:
    if raw.startswith(_WORKBOOKS):
        return _from_workbook(raw, name, sheet)
    if raw.startswith(b"PAR1"):
        return _from_parquet(raw, name)
    if raw.startswith(b"%PDF"):
        raise InputError(f"{name} is a PDF. Copy its table into a spreadsheet and save that as CSV or xlsx.")
    encoding = detect_encoding(raw, name)
    raw = raw if encoding == "utf-8" else raw.decode(encoding).lstrip("\ufeff").encode()
    opening = raw[:1000].lstrip()
    if re.match(rb"<(!doctype|!--|\?xml|html|head|body|title|table|div|h1|meta|error)", opening, re.IGNORECASE):
        raise InputError(f"{name} is a web page (HTML or XML), not data. Use the link to the raw file itself.")
    if opening.startswith(b"version https://git-lfs"):
        raise InputError(f"{name} is a Git LFS pointer, not the data. Fetch the file with `git lfs pull`.")
    if re.match(rb'\{\s*["}]|\[\s*[\[\]{]', opening):
        return _from_json(raw, name)
    table = read_delimited(raw, name)
    if not encoding.startswith("utf"):
        table.notes.append(f"The text is not UTF-8, and was read as {encoding}. If names look wrong, save it as UTF-8.")
    return table


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return "" if np.isnan(cell) else str(int(cell)) if cell.is_integer() else repr(float(cell))
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        return cell.date().isoformat()
    return "" if cell is None else str(cell).encode(errors="replace").decode()


def _from_frame(frame: pd.DataFrame, name: str) -> Sheet:
    if any(frame.index.names) or not pd.api.types.is_numeric_dtype(frame.index):
        frame = frame.rename_axis([level or "" for level in frame.index.names]).reset_index(allow_duplicates=True)
    columns = []
    for label, values in frame.items():
        header = " ".join(map(_text, label)) if isinstance(label, tuple) else _text(label)
        try:
            codes, cells = pd.factorize(values)
        except TypeError:
            codes, cells = pd.factorize(values.astype(str))
        if isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "iuf":
            texts, typed = pa.array(cells.to_numpy(float)).cast(pa.string()), True
        else:
            texts, typed = pa.array(map(_text, cells), pa.string()), any(isinstance(cell, float) for cell in cells)
        columns.append(Column.tidied(header, pa.concat_arrays([texts, pa.array([""])]), codes, typed))
    return Sheet(name, [column.take(np.arange(len(frame))) for column in columns], np.arange(1, len(frame) + 1))


def _from_parquet(raw: bytes, name: str) -> Sheet:
    try:
        file = pq.ParquetFile(pa.BufferReader(raw))
        stored = sum(file.metadata.row_group(group).total_byte_size for group in range(file.num_row_groups))
        if max(stored, 4 * file.metadata.num_rows * file.metadata.num_columns) > sources.MOST_BYTES:
            raise sources.too_large(name)
        table = file.read()
        columns = [
            Column.of(re.sub(r"__index_level_\d+__", "", each.name), values, pa.types.is_floating(each.type))
            for each, values in zip(table.schema, table.columns, strict=True)
            if not pa.types.is_nested(each.type) and not pa.types.is_null(each.type)
        ]
    except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
        raise InputError(f"{name} is a damaged or incomplete Parquet file ({error}). Fetch or save it again.") from None
    return Sheet(name, columns, np.arange(1, len(table) + 1))


def _from_json(raw: bytes, name: str) -> Sheet:
    try:
        try:
            content = json.loads(raw)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            content = [json.loads(line) for line in raw.splitlines() if line.strip()]
        frame = _json_table(content)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON: {error}. Check that the file is complete.") from None
    if frame is None:
        raise InputError(
            f"{name} is JSON but holds no records; it starts {raw[:120].decode(errors='ignore')!r}. "
            'Give a list such as [{"date": "2020-03-02", "cases": 1}].'
        )
    table = _from_frame(frame, name)
    if isinstance(content, dict) and (content.get("next") or content.get("exceededTransferLimit")):
        table.notes.append("This is one page of a longer answer, and the other pages were not fetched.")
    return table


def _json_table(content: Any) -> pd.DataFrame | None:
    """Records, alone or in an envelope; records under each location's name; or columns."""

    def is_records(value: Any) -> bool:
        return isinstance(value, list) and bool(value) and all(isinstance(each, dict) for each in value)

    if is_records(content):
        return pd.json_normalize(content, sep=" ").rename(columns=lambda key: key.removeprefix("attributes "))
    if isinstance(content, list) and content and all(isinstance(row, list) for row in content):
        return pd.DataFrame(content[1:], columns=content[0])
    if not isinstance(content, dict) or not content:
        return None
    if isinstance(content.get("columns"), list) and isinstance(content.get("data"), list):
        return pd.DataFrame(content["data"], columns=content["columns"], index=content.get("index"))
    lists = {key: value for key, value in content.items() if is_records(value)}
    if len(lists) == len(content) > 1 and len({frozenset(records[0]) for records in lists.values()}) == 1:
        return _json_table([{"location": key, **record} for key, records in lists.items() for record in records])
    if lists:
        return _json_table(max(lists.values(), key=len))
    if len(content) > 1 and {type(value) for value in content.values()} in ({list}, {dict}):
        frame = pd.DataFrame(content)
        return (
            frame.reset_index(drop=True)
            if all(str(key).isdigit() and len(str(key)) < 8 for key in frame.index)
            else frame
        )
    return None


def _from_workbook(raw: bytes, name: str, wanted: str | int | None) -> Sheet:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        titles = workbook.sheet_names if wanted is None else [_sheet_title(workbook.sheet_names, wanted, name)]
        sheets = {title: workbook.get_sheet_by_name(title).to_python(skip_empty_area=False) for title in titles}
    except (CalamineError, OSError) as error:
        raise InputError(f"{name} is damaged, locked or not a workbook ({error}). Save it again as xlsx.") from None
    heads = {title: [[_text(cell) for cell in row] for row in rows[:HEAD_ROWS]] for title, rows in sheets.items()}
    filled = [title for title in titles if any(map(any, heads[title]))] or titles[:1]
    dated = [title for title in filled if sum(looks_like_date(c) for row in heads[title] for c in row[:20]) > 2]
    if len(dated or filled) != 1:
        raise InputError(f"{name} has the sheets {some(map(repr, filled), 10)}. Choose one with --sheet NAME.")
    title = (dated or filled)[0]
    index = find_header(heads[title], name)
    rows = sheets[title][index + 1 :]
    columns = [
        Column.of(header, [_text(cell) for cell in cells], not any(_is_number_as_text(cell) for cell in cells))
        for header, cells in zip(heads[title][index], zip(*rows, strict=True), strict=False)
    ]
    notes = [f"Sheet {title!r} was read, the only one with dates. --sheet chooses another."] if len(filled) > 1 else []
    above = " ".join([title, *(cell for row in heads[title][:index] for cell in row)])
    return Sheet(name, columns, np.arange(len(rows)) + index + 2, title=above, notes=notes)


def _is_number_as_text(cell: Any) -> bool:
    return isinstance(cell, str) and cell[-1:].isdigit()


def _sheet_title(titles: list[str], wanted: str | int, name: str) -> str:
    for title in titles:
        if fold(title) == fold(wanted):
            return title
    if str(wanted).isdecimal() and 1 <= int(wanted) <= len(titles):
        return titles[int(wanted) - 1]
    raise InputError(f"{name} has no sheet {wanted!r}. Give --sheet one of {some(map(repr, titles), 10)}.")
