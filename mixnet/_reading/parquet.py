"""Reads Parquet, whose columns keep their types unless the options or the model object."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from mixnet._columns.fields import Levels, SetAside
from mixnet._reading.column import TextColumn
from mixnet._reading.grid import trimmed
from mixnet._reading.kinds import canonical, parse_columns
from mixnet._reading.layout import check_unique
from mixnet._reading.request import Request


def read_parquet(data: bytes, request: Request) -> dict[str, pd.Series]:
    try:
        table = pyarrow.parquet.ParquetFile(pa.BufferReader(data)).read()
    except (pa.ArrowException, OSError) as error:
        raise ValueError(f"the Parquet file is damaged or cut short: {error}") from None
    check_unique(table.column_names)
    frame = table.to_pandas()
    frame = frame.reset_index(drop=not any(frame.index.names))
    return {str(label): _adapt(str(label), series, request) for label, series in frame.items()}


def _adapt(label: str, series: pd.Series, request: Request) -> pd.Series:
    if request.missing:
        numbers = pd.to_numeric(pd.Series(request.missing), errors="coerce").dropna()
        markers = numbers if series.dtype.kind in "iuf" else request.missing
        series = series.mask(series.isin(markers))
    field = request.fields.get(canonical(label))
    if label not in request.text:
        if field is None or isinstance(field, SetAside):
            return series
        wants_text = isinstance(field, Levels) and any(isinstance(x, str) for x in field.levels)
        if wants_text == (pd.api.types.infer_dtype(series.dropna().astype(object)) == "string"):
            return series
    if series.dtype.kind == "f":
        series = series.convert_dtypes()  # so that 1.0 is spelled 1
    cells = trimmed(pa.array(series.astype("string").fillna("").tolist(), pa.string()))
    column = TextColumn.of(label, cells, np.arange(len(series)) + 1, ())
    return parse_columns([column], None, replace(request, missing=()))[0]
