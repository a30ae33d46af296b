"""What a job found."""

import io
import json
import os
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from . import display

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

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
    power: float | None = None
    power_std: float | None = None
    start: float | None = None
    start_std: float | None = None
    duration: float | None = None
    duration_std: float | None = None
    covariance: list[list[float]] | None = None
    pixel: list[float] | None = None


class Result:
    """`document` is result.json. Each array is downloaded when it is first read."""

    def __init__(
        self, document: dict[str, Any], download: Callable[[str], bytes], measured: NDArray[Any] | None = None
    ) -> None:
        self._measured = measured
        self.document = document
        self.file = download
        self.sources = [Source(*(found.get(f.name) for f in fields(Source))) for found in document["sources"]]
        self.warnings: list[dict[str, str]] = document["warnings"]
        self.estimates: dict[str, dict[str, float]] = document.get("estimates", {})

    def __repr__(self) -> str:
        return f"<Result: {len(self.sources)} sources, warnings {[warning['code'] for warning in self.warnings]}>"

    def _repr_html_(self) -> str:
        return display.html(self.document)

    @property
    def table(self) -> "DataFrame":
        """One row for each source, numbered from 1 as in the pictures."""
        import pandas as pd

        rows = [display.columns(source) for source in self.document["sources"]]
        return pd.DataFrame(rows, index=pd.RangeIndex(1, len(rows) + 1, name="source"))

    def plot(self, ax: "Axes | None" = None, image: NDArray[Any] | None = None) -> "Axes":
        """Marks the sources on `image`: by default the array that `solve` was given, or else the model's frames."""
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.gca()
        is_on_image = all(source.pixel for source in self.sources)
        if image is None and is_on_image:
            is_whole = self._measured is not None and self._measured.shape[-2:] == self.predicted.shape[-2:]
            image = self._measured if is_whole else self.predicted
        is_shown = image is not None and is_on_image and image.ndim >= 2
        display.plot(ax, self.document["sources"], np.asanyarray(image, dtype=float) if is_shown else None)
        return ax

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
