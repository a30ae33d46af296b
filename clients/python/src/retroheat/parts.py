"""Turns arrays, paths and dictionaries into the parts of a submission."""

import io
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Spec = Mapping[str, Any] | str | os.PathLike[str]
Upload = NDArray[Any] | bytes | str | os.PathLike[str]


def spec_bytes(spec: Spec) -> bytes:
    return json.dumps(_plain(spec)).encode() if isinstance(spec, Mapping) else Path(spec).read_bytes()


def upload_bytes(upload: Upload) -> bytes:
    if isinstance(upload, np.ndarray):
        file = io.BytesIO()
        np.save(file, _with_gaps(upload))
        return file.getvalue()
    return upload if isinstance(upload, bytes) else Path(upload).read_bytes()


def _with_gaps(array: NDArray[Any]) -> NDArray[Any]:
    """A masked reading is a missing one."""
    return np.ma.filled(array.astype(float), np.nan) if isinstance(array, np.ma.MaskedArray) else array


def _plain(value: Any) -> Any:
    """JSON knows neither NumPy nor NaN, and a missing reading is null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return None if isinstance(value, float) and np.isnan(value) else value
