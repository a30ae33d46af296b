"""A result as a table, a plot and HTML."""

import math
from collections.abc import Iterable
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_QUANTITIES = ("heat", "power", "width", "start", "duration")
# A coordinate was held fixed, as on a face, if its deviation is below this share of the others'.
_FIXED = 1e-3
_MARK = "#14b8a6"


def columns(source: dict[str, Any]) -> dict[str, float]:
    """A source's numbers under flat names, each followed by its deviation."""
    row: dict[str, float] = {}
    deviations = source.get("position_std", [])
    for axis, (name, value) in enumerate(zip("xyz", source["position"], strict=False)):
        row[name] = value
        if deviations:
            row[f"{name}_std"] = deviations[axis] if deviations[axis] > _FIXED * max(deviations) else 0.0
    row.update(zip(("column", "row"), source.get("pixel", []), strict=False))
    row.update((key, source[key]) for name in _QUANTITIES for key in (name, f"{name}_std") if key in source)
    return row


def measured(value: float, deviation: float | None) -> str:
    """A value to the second digit of its deviation."""
    if not deviation:
        return f"{value:.4g}"
    decimals = 1 - math.floor(math.log10(deviation))
    return " ± ".join(f"{round(number, decimals):.{max(decimals, 0)}f}" for number in (value, deviation))


def _html_row(tag: str, cells: Iterable[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"


def html(document: dict[str, Any]) -> str:
    rows = [columns(source) for source in document["sources"]]
    names = [name for name in (rows[0] if rows else []) if not name.endswith("_std")]
    table = _html_row("th", ["source", *names]) if rows else ""
    for number, row in enumerate(rows, 1):
        cells = (measured(row.get(name, math.nan), row.get(f"{name}_std")) for name in names)
        table += _html_row("td", [str(number), *cells])
    estimates = "".join(
        _html_row("td", [pointer.removeprefix("/model/"), measured(estimate["value"], estimate["std"])])
        for pointer, estimate in document.get("estimates", {}).items()
    )
    warnings = "".join(f"<p><b>{escape(w['code'])}:</b> {escape(w['message'])}</p>" for w in document["warnings"])
    units = ", ".join(f"{kind} in {unit}" for kind, unit in document["settings"].get("units", {}).items())
    heading = f"<p><b>{len(rows)} source{'' if len(rows) == 1 else 's'}</b> {escape(units)}</p>"
    return f"{heading}{warnings}<table>{table}</table><table>{estimates}</table>"


def plot(axes: "Axes", sources: list[dict[str, Any]], image: NDArray[np.float64] | None) -> None:
    """With an image, in its pixels. Without one, in the part's x and y."""
    if image is not None:
        # Of several frames, the one with the most contrast.
        frames = np.ma.masked_invalid(image.reshape(-1, *image.shape[-2:]))
        frame = frames[np.argmax(frames.std(axis=(1, 2)))]
        axes.imshow(frame, cmap="inferno", extent=(0, frame.shape[1], frame.shape[0], 0))
    axes.set(xlabel="x" if image is None else "column", ylabel="y" if image is None else "row", aspect="equal")
    for number, source in enumerate(sources, 1):
        x, y = source["position"][:2] if image is None else source["pixel"]
        axes.scatter(x, y, s=160, facecolors="none", edgecolors=_MARK, linewidths=1.5)
        axes.annotate(str(number), (x, y), xytext=(7, 7), textcoords="offset points", color=_MARK, weight="bold")
