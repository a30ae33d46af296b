"""Submits and follows jobs."""

import ipaddress
import json
import os
import socket
import time
import uuid
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from email.utils import mktime_tz, parsedate_tz
from typing import Any

import httpx

from .errors import InvalidInput, JobCancelled, JobFailed, Problem, Unreachable
from .parts import Spec, Upload, spec_bytes, upload_bytes
from .result import Result

_PAUSE_SECONDS = 0.5
# The server is busy, or a proxy misses it.
_PASSING_STATUSES = (429, 502, 503, 504)


@dataclass(frozen=True)
class Event:
    """`kind` is state, phase, iteration, estimates or done."""

    id: int
    kind: str
    data: dict[str, Any]


class Client:
    """`url` and `token` default to RETROHEAT_SERVER and RETROHEAT_TOKEN.

    A request is repeated for `patience` seconds while the server is away or busy.
    """

    def __init__(self, url: str | None = None, token: str | None = None, patience: float = 60) -> None:
        url = url or os.environ.get("RETROHEAT_SERVER", "http://127.0.0.1:8080")
        token = token or os.environ.get("RETROHEAT_TOKEN")
        if not url.startswith(("http://", "https://")):
            raise ValueError("the server's URL must start with http:// or https://")
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        timeout = httpx.Timeout(120, connect=10)
        base = httpx.URL(f"{url.rstrip('/')}/v1")
        # With a transport of its own, httpx uses none of the proxies that the environment names.
        transport = httpx.HTTPTransport() if _is_this_machine(base.host) else None
        self._http = httpx.Client(base_url=base, headers=headers, timeout=timeout, transport=transport)
        self._patience = patience

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def submit(
        self,
        spec: Spec,
        *,
        observation: Upload | list[Upload] | None = None,
        geometry: Upload | None = None,
        background: Upload | None = None,
    ) -> "Job":
        """The spec is a dictionary, which may hold arrays, or a path. An upload is an array, bytes or a path.

        A list of observations has one for each frame.
        """
        frames = observation if isinstance(observation, list) else [observation]
        uploads = [*(("observation", frame) for frame in frames), ("geometry", geometry), ("background", background)]
        parts = [(name, upload_bytes(upload)) for name, upload in uploads if upload is not None]
        # The key makes it safe to repeat a submission whose answer was lost.
        headers = {"Idempotency-Key": f'"{uuid.uuid4()}"'}
        answer = self.request("POST", "jobs", files=[("spec", spec_bytes(spec)), *parts], headers=headers)
        return Job(self, answer.json()["id"])

    def job(self, job_id: str) -> "Job":
        """A job that was submitted earlier."""
        return Job(self, str(uuid.UUID(job_id)))

    def request(self, method: str, path: str, stream: bool = False, **options: Any) -> httpx.Response:
        """Any route under /v1, with httpx's options."""
        deadline = time.monotonic() + self._patience
        while True:
            try:
                answer = self._http.send(self._http.build_request(method, path, **options), stream=stream)
                if answer.is_success:
                    return answer
                answer.read()
                if answer.status_code not in _PASSING_STATUSES or time.monotonic() >= deadline:
                    raise _problem(answer)
                wait = answer.headers.get("Retry-After", "")
            except httpx.TransportError as error:
                if time.monotonic() >= deadline:
                    raise Unreachable(f"{self._http.base_url} does not answer: {error}") from error
                wait = ""
            time.sleep(max(min(_seconds(wait), self._patience), _PAUSE_SECONDS))


@dataclass(frozen=True)
class Job:
    client: Client
    id: str

    def status(self) -> dict[str, Any]:
        return dict(self.client.request("GET", f"jobs/{self.id}").json())

    def events(self, after: int = 0) -> Iterator[Event]:
        """Each event once, up to `done`, across lost connections and restarts of the server."""
        while True:
            headers = {"Last-Event-ID": str(after)}
            with closing(self.client.request("GET", f"jobs/{self.id}/events", True, headers=headers)) as answer:
                if answer.status_code == 204:
                    return
                if not answer.headers.get("Content-Type", "").startswith("text/event-stream"):
                    raise Unreachable(f"{answer.url} answers with no event stream")
                for event in _read_events(answer):
                    after = event.id
                    yield event
                    if event.kind == "done":
                        return
            time.sleep(_PAUSE_SECONDS)

    def result(self) -> Result:
        """Waits for the job's end. Raises JobFailed or JobCancelled if it has no result."""
        for _ in self.events():
            pass
        job, path = self.status(), f"jobs/{self.id}"
        if job["state"] == "cancelled":
            raise JobCancelled(f"job {self.id} was cancelled")
        if job["error"]:
            raise JobFailed(job["error"])
        document = self.client.request("GET", f"{path}/result").json()
        return Result(document, lambda name: self.client.request("GET", f"{path}/files/{name}").content)

    def cancel(self) -> None:
        self.client.request("POST", f"jobs/{self.id}/cancel")

    def delete(self) -> None:
        """Erases a job that has ended."""
        self.client.request("DELETE", f"jobs/{self.id}")


def _is_this_machine(host: str) -> bool:
    """A proxy would take such a server for one on its own machine, and would be shown the token."""
    name = host.lower().rstrip(".")
    try:
        # Unlike ipaddress, inet_aton reads the short forms that the resolver takes too, such as 127.1.
        address = ipaddress.ip_address(name if ":" in name else socket.inet_aton(name))
    except (OSError, ValueError):
        return name == "localhost" or name.endswith(".localhost")
    if isinstance(address, ipaddress.IPv6Address):
        address = address.ipv4_mapped or address
    return address.is_loopback or address.is_unspecified


def _seconds(retry_after: str) -> float:
    """The header holds seconds or a date. Anything else asks for no wait."""
    if retry_after.isdecimal():
        return float(retry_after)
    date = parsedate_tz(retry_after)
    return mktime_tz(date) - time.time() if date else 0


def _read_events(answer: httpx.Response) -> Iterator[Event]:
    """Ends when the connection does. It splits bytes, since a job's name may hold Unicode's line breaks."""
    unfinished = b""
    try:
        for chunk in answer.iter_bytes():
            *blocks, unfinished = (unfinished + chunk).split(b"\n\n")
            for block in blocks:
                lines = dict(line.partition(b":")[::2] for line in block.split(b"\n"))
                if b"id" in lines:
                    yield Event(int(lines[b"id"]), lines[b"event"].strip().decode(), json.loads(lines[b"data"]))
    except httpx.TransportError:
        return


def _problem(answer: httpx.Response) -> Problem:
    if answer.headers.get("Content-Type", "").startswith("application/problem+json"):
        return (InvalidInput if answer.status_code in (400, 413, 422) else Problem)(answer.json())
    return Problem({"status": answer.status_code, "detail": f"the server answered {answer.status_code}"})
