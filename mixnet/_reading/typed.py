"""Formats whose columns have types. They keep them, unless the options or the model object."""

from __future__ import annotations

import io
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.dataset
import pyarrow.feather
import pyarrow.parquet

from mixnet._columns.fields import Levels, SetAside
from mixnet._reading.column import TextColumn
from mixnet._reading.grid import trimmed
from mixnet._reading.kinds import canonical, parse_columns
from mixnet._reading.layout import check_unique
from mixnet._reading.request import Request, damage_reported

_BATCH_ROWS = 2048


def read_parquet(data: bytes, request: Request) -> pd.DataFrame:
    damaged = "the Parquet file is damaged or cut short"
    with damage_reported(damaged):
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
        groups = [file.metadata.row_group(k) for k in range(file.num_row_groups)]
        schema, batches = file.schema_arrow, file.iter_batches(_BATCH_ROWS, use_threads=False)
    request.limits.check_shape(sum(group.num_rows for group in groups), len(schema))
    request.limits.check_unpacked(sum(group.total_byte_size for group in groups))
    kept: list[pa.RecordBatch] = []
    size = 0
    while True:
        with damage_reported(damaged):
            if (batch := next(batches, None)) is None:
                table = pa.Table.from_batches(kept, schema)
                break
        kept.append(batch)
        size += _text_size(batch)  # a long text may be stored once for a million rows
        request.limits.check_unpacked(size)
    return _from_arrow(table, damaged)


def _text_size(batch: pa.RecordBatch) -> int:
    """Beyond the 16 bytes that any cell may take, and with no dictionary counted twice."""
    sizes = (column.nbytes for column in batch.columns if not pa.types.is_dictionary(column.type))
    return sum(max(size - 16 * len(batch), 0) for size in sizes)


def read_feather(data: bytes, request: Request) -> pd.DataFrame:
    damaged, buffer = "the Feather or Arrow file is damaged or cut short", pa.py_buffer(data)
    if data.startswith(b"ARROW1"):  # the other two forms have no index to ask
        with damage_reported(damaged):
            file = pyarrow.dataset.IpcFileFormat().make_fragment(buffer)
            shape = file.count_rows(), len(file.physical_schema)
        request.limits.check_shape(*shape)
    with damage_reported(damaged):
        if data.startswith(b"\xff"):
            table = pa.ipc.open_stream(buffer).read_all()
        else:
            table = pyarrow.feather.read_table(pa.BufferReader(buffer), use_threads=False)
    request.limits.check_shape(*table.shape)
    return _from_arrow(table, damaged)


def _from_arrow(table: pa.Table, damaged: str) -> pd.DataFrame:
    with damage_reported(damaged):
        table.validate(full=True)
    check_unique(table.column_names)
    with damage_reported(damaged):
        frame = table.combine_chunks().to_pandas(use_threads=False)
    return frame.reset_index(drop=not any(frame.index.names))


def read_stata(data: bytes, request: Request) -> pd.DataFrame:
    with damage_reported("the Stata file is damaged or cut short"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            frame = pd.read_stata(io.BytesIO(data), order_categoricals=False)
        except ValueError:
            frame = pd.read_stata(io.BytesIO(data), convert_categoricals=False)
            request.notes.append("two values of a column share a label, so no labels were used.")
    request.limits.check_shape(*frame.shape)
    check_unique(list(frame.columns))
    for label in [label for label, dtype in frame.dtypes.items() if dtype.kind == "O"]:
        frame[label] = frame[label].mask(frame[label] == "")  # Stata's missing text
    return frame


def adapt(frame: pd.DataFrame, request: Request) -> dict[str, pd.Series]:
    return {str(label): _adapt(str(label), series, request) for label, series in frame.items()}


def _adapt(label: str, series: pd.Series, request: Request) -> pd.Series:
    if request.missing:
        numbers = pd.to_numeric(pd.Series(request.missing), errors="coerce").dropna()
        markers = numbers if series.dtype.kind in "iuf" else request.missing
        series = series.mask(series.isin(markers))
    field = request.fields.get(canonical(label))
    if not request.keeps_text(label, field):
        if field is None or isinstance(field, SetAside):
            return series
        wants_text = isinstance(field, Levels) and any(isinstance(x, str) for x in field.levels)
        if wants_text == (pd.api.types.infer_dtype(series.dropna().astype(object)) == "string"):
            return series
    if series.dtype.kind == "f":
        series = series.convert_dtypes()  # so that 1.0 is spelled 1
    cells = trimmed(pa.array(series.astype("string").fillna("").tolist(), pa.string()))
    column = replace(TextColumn.of(label, cells, np.arange(len(series)) + 1, ()), in_rows=True)
    return parse_columns([column], None, replace(request, missing=()))[0]
