"""Solves a job with no server, by running the program that comes in the wheel."""

import importlib.metadata
import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np

from .errors import InvalidInput, JobCancelled, JobFailed, RetroheatError
from .parts import Spec, Upload, spec_bytes, upload_bytes
from .result import Result

_REFUSED = 2
_CANCELLED = 130
# The program's last words begin like this.
_COMPLAINT = "retroheat: "
_LINE_WIDTH = 100


def solve(
    spec: Spec,
    *,
    observation: Upload | list[Upload] | None = None,
    geometry: Upload | None = None,
    background: Upload | None = None,
    progress: bool | Callable[[str], None] = True,
) -> Result:
    """Takes what `Client.submit` does. Raises InvalidInput or JobFailed, and Ctrl-C stops the solver.

    `progress` shows one changing line on stderr, or is called with each line.
    """
    frames = observation if isinstance(observation, list) else [observation]
    uploads = [*(("observation", frame) for frame in frames), ("geometry", geometry), ("background", background)]
    with tempfile.TemporaryDirectory(prefix="retroheat-") as name:
        folder = Path(name)
        out = folder / "out"
        command = [_program(), "run", f"--out={out}"]
        command.append(_as_file(spec_bytes(spec) if isinstance(spec, Mapping) else spec, folder / "spec.json"))
        for number, (part, upload) in enumerate(uploads):
            if upload is not None:
                command.append(f"--{part}={_as_file(upload, folder / f'{part}-{number}')}")
        try:
            _run(command, progress if callable(progress) else _show if progress else lambda _: None)
        finally:
            if progress is True:
                _show("")
        files = {path.name: path.read_bytes() for path in out.iterdir()}
    measured = observation if isinstance(observation, np.ndarray) else None
    return Result(json.loads(files["result.json"]), files.__getitem__, measured)


def _as_file(upload: Upload, place: Path) -> str:
    if isinstance(upload, str | os.PathLike):
        return os.path.abspath(upload)
    place.write_bytes(upload_bytes(upload))
    return str(place)


def _program() -> str:
    """The wheel's own, which is not on the PATH unless its environment is active."""
    try:
        files = importlib.metadata.files("retroheat") or []
    except importlib.metadata.PackageNotFoundError:
        files = []
    own = next((str(file.locate()) for file in files if file.name in ("retroheat", "retroheat.exe")), None)
    program = own or shutil.which("retroheat")
    if not program:
        raise RetroheatError("solve() needs the retroheat program: install the wheel, or put the program on the PATH")
    return program


def _show(line: str) -> None:
    print(f"\r{line[:_LINE_WIDTH]:{_LINE_WIDTH}}", end="" if line else "\r", file=sys.stderr, flush=True)


def _run(command: list[str], report: Callable[[str], None]) -> None:
    complaint: list[str] = []
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, encoding="utf-8", errors="replace"
    ) as process:
        try:
            for line in process.stderr or []:
                if complaint or line.startswith(_COMPLAINT):
                    complaint.append(line.removeprefix(_COMPLAINT).strip())
                else:
                    report(line.strip())
        except BaseException:
            # A notebook's interrupt only reaches Python.
            process.terminate()
            process.wait()
            raise
    if process.returncode == _CANCELLED:
        raise JobCancelled("the job was cancelled")
    if process.returncode != 0:
        faults = [line.split(": ", 1) for line in complaint[1:] if line.startswith("/") and ": " in line]
        kind, code = (InvalidInput, "invalid_input") if process.returncode == _REFUSED else (JobFailed, "job_failed")
        detail = "\n".join(complaint) or f"the program ended with {process.returncode}"
        errors = [{"pointer": pointer, "detail": what} for pointer, what in faults]
        raise kind({"code": code, "detail": detail, "errors": errors})
