"""Any supported file as sheets of text cells. The format is told from the content, not from the name."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from pipeline.errors import InputError
from pipeline.records.cells import Sheet, cell_text, frame_of
from pipeline.records.delimited import text_sheet
from pipeline.records.sizes import check_size
from pipeline.records.workbooks import workbook_sheets


def _parquet_sheet(name: str, data: bytes) -> Sheet:
    file = pq.ParquetFile(pa.BufferReader(data))
    groups = (file.metadata.row_group(i) for i in range(file.metadata.num_row_groups))
    check_size(name, file.metadata.num_rows, file.metadata.num_columns, sum(group.total_byte_size for group in groups))
    table, columns = file.read(), []
    table.validate(full=True)
    for title, column in zip(table.column_names, table.columns, strict=True):
        kind = column.type
        if not (pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_integer(kind)):
            column = pa.chunked_array([pa.array(map(cell_text, column.to_pylist()), pa.large_string())])
        body = column.cast(pa.large_string()).fill_null("")
        columns.append(pa.chunked_array([pa.array([title], pa.large_string()), *body.chunks]))
    return Sheet("", frame_of(columns), np.full(len(table) + 1, len(columns)))


def read_sheets(name: str, data: bytes, encoding: str | None = None) -> list[Sheet]:
    parquet = data.startswith(b"PAR1")
    if not (parquet or data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))):
        return [text_sheet(name, data, encoding)]
    try:
        return [_parquet_sheet(name, data)] if parquet else workbook_sheets(name, data)
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a damaged file can make the Rust reader panic, which is no Exception
        raise InputError(
            f"{name} cannot be opened ({error}). It is cut short, damaged or protected by a password. Export it again."
        ) from None
