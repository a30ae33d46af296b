"""What a job found."""

import io
import json
import os
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Source:
    """A heat source. The standard deviations are None unless it was fitted to readings."""

    position: list[float]
    heat: float
    width: float
    position_std: list[float] | None
    heat_std: float | None
    width_std: float | None


class Result:
    """`document` is result.json. Each array is downloaded when it is first read."""

    def __init__(self, document: dict[str, Any], download: Callable[[str], bytes]) -> None:
        self.document = document
        self.file = download
        self.sources = [Source(*(found.get(f.name) for f in fields(Source))) for found in document["sources"]]
        self.warnings: list[dict[str, str]] = document["warnings"]

    @property
    def positions(self) -> Array:
        """One row for each source, strongest first."""
        dimension = len(self.document["discretization"]["patches"][0]["size"])
        return np.array([source.position for source in self.sources], dtype=float).reshape(-1, dimension)

    @property
    def heats(self) -> Array:
        return np.array([source.heat for source in self.sources], dtype=float)

    @cached_property
    def predicted(self) -> Array:
        """The model's values, in the shape of the readings."""
        return self._array("predicted.npy")

    @cached_property
    def initial(self) -> Array:
        """The coefficients of the initial temperature rise."""
        return self._array("initial.npy")

    @cached_property
    def final(self) -> Array:
        """The coefficients of the temperature at the end time."""
        return self._array("final.npy")

    @cached_property
    def variance(self) -> Array | None:
        """The prior variance of each coefficient, if the job had a prior."""
        return self._array("variance.npy") if "variance.npy" in self.document["files"] else None

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Writes result.json and all the result's files."""
        Path(folder).mkdir(parents=True, exist_ok=True)
        for name in self.document["files"]:
            Path(folder, Path(name).name).write_bytes(self.file(name))
        Path(folder, "result.json").write_text(json.dumps(self.document))

    def _array(self, name: str) -> Array:
        return np.asarray(np.load(io.BytesIO(self.file(name))), dtype=np.float64)
