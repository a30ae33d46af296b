"""The wheel as a user gets it. `.ci/test-wheel` runs this beside the example notebook, outside the checkout."""

import os
import signal
import tempfile
import time
from importlib.resources import files

import nbclient
import nbformat
import numpy as np
import pytest
from matplotlib.figure import Figure

import retroheat

SPEC = {"model": {"diffusivity": 4, "end_time": 1, "ambient": "estimate"}, "observation": {"pixel_size": 0.5}}


@pytest.fixture
def frame():
    """A source of heat 300 at (14, 7)."""
    y, x = 0.5 * (np.mgrid[:48, :64] + 0.5)
    field = sum(300 * np.exp(-((x - 14) ** 2 + (y - at) ** 2) / 18) / (18 * np.pi) for at in (7, -7))
    return 20 + field + np.random.default_rng(1).normal(0, 0.03, x.shape)


def test_an_array_gives_a_table_a_plot_and_html(frame):
    lines = []
    result = retroheat.solve({**SPEC, "units": {"length": "<mm>"}}, observation=frame, progress=lines.append)
    assert "solving" in lines
    found = result.table.loc[1]
    assert list(found[["x", "y", "column", "row"]]) == pytest.approx([14, 7, 28, 14], abs=0.05)
    assert abs(found.heat - 300) < 4 * found.heat_std < 3
    axes = Figure().subplots()
    assert result.plot(axes) is axes
    assert np.array_equal(axes.images[0].get_array(), frame) and axes.yaxis_inverted()
    assert list(axes.collections[0].get_offsets()[0]) == [found.column, found.row]
    assert "±" in result._repr_html_() and "&lt;mm&gt;" in result._repr_html_()
    assert files("retroheat").joinpath("py.typed").is_file()


def test_bad_input_names_its_field(frame):
    with pytest.raises(retroheat.InvalidInput) as refusal:
        retroheat.solve({**SPEC, "model": {"diffusivity": -4, "end_time": 1}}, observation=frame)
    assert [pointer for pointer, _ in refusal.value.errors] == ["/model/diffusivity"]


def test_an_interrupt_stops_the_solver_and_leaves_nothing(frame, monkeypatch, tmp_path):
    monkeypatch.setenv("RETROHEAT_FAULTS", "solve=hang")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    started = time.monotonic()
    with pytest.raises(KeyboardInterrupt):
        retroheat.solve(SPEC, observation=frame, progress=lambda _: signal.raise_signal(signal.SIGINT))
    assert time.monotonic() - started < 20 and list(tmp_path.iterdir()) == []
    with pytest.raises(ChildProcessError):
        os.waitpid(-1, os.WNOHANG)


def test_the_example_notebook_finds_its_sources():
    notebook = nbformat.read("recording.ipynb", as_version=4)
    check = "assert abs(result.positions - [[12, 9], [27, 15]]).max() < 0.02 and not result.warnings"
    notebook.cells.append(nbformat.v4.new_code_cell(check))
    nbclient.execute(notebook)
    assert "diffusivity" in notebook.cells[3].outputs[-1].data["text/html"]
