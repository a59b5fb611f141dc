"""Large tables for the report's script, as columns of bytes. `unpacked` in templates/page.js reads them.

JSON would take several times as long to write, and as long again to parse before the first row could be shown.
"""

from base64 import b64encode
from typing import Any

import numpy as np
import pandas as pd

_WHOLE = {"Uint8": "u1", "Uint16": "<u2", "Uint32": "<u4"}
_TYPES = _WHOLE | {"Float32": "<f4", "Float64": "<f8"}
_LARGEST_SHORT = 1e6  # above this, seven figures would show wrong units


def _numbers(values: np.ndarray) -> dict[str, Any]:
    """Whole numbers count from the least, in as few bytes as hold them. Others keep seven figures at least."""
    finite = np.isfinite(values)
    if not finite.any():
        return {}
    least, kind = 0, "Float32" if np.abs(values[finite]).max() < _LARGEST_SHORT else "Float64"
    if finite.all() and (values == np.rint(values)).all() and (span := np.ptp(values)) < 2**32:
        least, kind = int(values.min()), next(name for name, code in _WHOLE.items() if span <= np.iinfo(code).max)
        if not span:
            return {"least": least}
    stored = (values - least).astype(_TYPES[kind])
    return {"least": least, "type": kind, "bytes": b64encode(stored.tobytes()).decode()}


def _column(column: pd.Series) -> dict[str, Any]:
    if column.dtype.kind in "fiub":
        return _numbers(column.to_numpy(float, na_value=np.nan))
    codes, texts = pd.factorize(column)
    return _numbers(codes + 1.0) | {"texts": ["", *texts.tolist()]}


def packed(table: pd.DataFrame) -> dict[str, Any]:
    return {"size": len(table), "columns": {str(name): _column(column) for name, column in table.items()}}
