"""The Python client against the real server."""

from pathlib import Path
from typing import Any

import numpy as np
import pytest
from numpy.typing import NDArray

from conftest import Server
from retroheat import Client, InvalidInput, JobCancelled, JobFailed, Problem, Unreachable

Frame = NDArray[np.float64]
SPEC: dict[str, Any] = {"model": {"diffusivity": 4, "end_time": 1, "ambient": 20}, "observation": {"pixel_size": 1}}


def test_arrays_and_paths_go_in_and_arrays_come_out(server: Server, frame: Frame, tmp_path: Path) -> None:
    frame[3, 3] = np.nan
    np.save(tmp_path / "frame.npy", frame)
    for job in [
        server.client.submit(SPEC, observation=frame),
        server.client.submit(SPEC, observation=tmp_path / "frame.npy"),
        server.client.submit({**SPEC, "observation": {"pixel_size": np.float32(1), "values": frame}}),
    ]:
        result = job.result()
        np.testing.assert_allclose(result.positions, [[14, 17]], atol=0.1)
        np.testing.assert_allclose(result.heats, [300], rtol=0.02)
        assert np.nanstd(result.predicted - frame) < 0.04
    result.save(tmp_path / "out")
    np.testing.assert_array_equal(np.load(tmp_path / "out/final.npy"), result.final)


def test_events_carry_on_across_a_restart(server: Server, frame: Frame) -> None:
    events = server.client.submit({**SPEC, "name": "stuck"}, observation=frame).events()
    seen = [next(events)]
    while seen[-1].kind != "phase":
        seen.append(next(events))
    server.kill()
    server.start()
    seen += events
    assert [event.id for event in seen] == list(range(1, len(seen) + 1))
    assert (seen[-1].data["state"], seen[-1].data["attempt"]) == ("succeeded", 2)


def test_problems_are_exceptions(server: Server, frame: Frame) -> None:
    with pytest.raises(InvalidInput) as refused:
        server.client.submit({**SPEC, "model": {"diffusivity": -1, "end_time": 1}}, observation=frame)
    assert refused.value.errors[0][0] == "/model/diffusivity"
    with pytest.raises(JobFailed, match="job_crashed"):
        server.client.submit({**SPEC, "name": "broken"}, observation=frame).result()
    job = server.client.submit({**SPEC, "name": "stuck"}, observation=frame)
    job.cancel()
    with pytest.raises(JobCancelled):
        job.result()
    job.delete()
    with pytest.raises(Problem, match="not_found"):
        job.status()
    with Client(server.url, "wrong", patience=0) as stranger:
        with pytest.raises(Problem, match="unauthorized"):
            stranger.submit(SPEC)
        server.kill()
        with pytest.raises(Unreachable):
            stranger.submit(SPEC)


def test_a_list_of_observations_is_a_list_of_frames(server: Server, frame: Frame) -> None:
    spec = {**SPEC, "observation": {"pixel_size": 1, "frames": [1]}}
    result = server.client.submit(spec, observation=[np.full_like(frame, 20), frame]).result()
    np.testing.assert_allclose(result.positions, [[14, 17]], atol=0.1)
