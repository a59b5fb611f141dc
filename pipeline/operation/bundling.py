"""Dataclasses of tables and arrays in a zip file: JSON, Arrow and NumPy's own format, and no pickles."""

import io
import json
import zipfile
from collections.abc import Iterable
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

_TREE = "tree.json"


def _bytes_of(table: pd.DataFrame) -> bytes:
    arrow, sink = pa.Table.from_pandas(table, nthreads=1), pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, arrow.schema, options=pa.ipc.IpcWriteOptions(compression="lz4")) as stream:
        stream.write_table(arrow)
    return sink.getvalue().to_pybytes()


def _table_of(data: bytes) -> pd.DataFrame:
    with pd.option_context("mode.string_storage", "pyarrow"):
        return pa.ipc.open_stream(data).read_all().to_pandas(use_threads=False)


def pack(value: Any, archive: zipfile.ZipFile) -> None:
    """`value` is made of dataclasses, lists, tuples, dicts with text keys, tables, arrays and what JSON holds."""

    def member(kind: str, data: bytes) -> dict[str, str]:
        archive.writestr(name := f"{len(archive.namelist())}.{kind}", data)
        return {kind: name}

    def tree(value: Any) -> Any:
        match value:
            case None | str() | bool() | int() | float():
                return value
            case np.generic():
                return value.item()
            case list():
                return [tree(item) for item in value]
            case tuple():
                return {"tuple": tree(list(value))}
            case dict():
                return {"dict": {key: tree(item) for key, item in value.items()}}
            case pd.DataFrame():
                return member("arrow", _bytes_of(value))
            case np.ndarray():
                np.save(data := io.BytesIO(), value, allow_pickle=False)
                return member("npy", data.getvalue())
        return {type(value).__name__: {field.name: tree(getattr(value, field.name)) for field in fields(value)}}

    archive.writestr(_TREE, json.dumps(tree(value)))


def unpack(archive: zipfile.ZipFile, classes: Iterable[type]) -> Any:
    """Only the dataclasses in `classes` are made."""
    makers = {own.__name__: own for own in classes}

    def value(tree: Any) -> Any:
        if not isinstance(tree, dict):
            return [value(item) for item in tree] if isinstance(tree, list) else tree
        ((kind, content),) = tree.items()
        match kind:
            case "tuple":
                return tuple(value(content))
            case "arrow":
                return _table_of(archive.read(content))
            case "npy":
                return np.load(io.BytesIO(archive.read(content)), allow_pickle=False)
        items = {key: value(item) for key, item in content.items()}
        return items if kind == "dict" else makers[kind](**items)

    return value(json.loads(archive.read(_TREE)))
