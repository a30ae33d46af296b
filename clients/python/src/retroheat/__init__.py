"""Finds the heat sources behind a temperature measurement: here with `solve`, or on a server with `Client`."""

from .client import Client, Event, Job
from .errors import InvalidInput, JobCancelled, JobFailed, Problem, RetroheatError, Unreachable
from .local import solve
from .result import Result, Source

__all__ = [
    "Client",
    "Event",
    "InvalidInput",
    "Job",
    "JobCancelled",
    "JobFailed",
    "Problem",
    "Result",
    "RetroheatError",
    "Source",
    "Unreachable",
    "solve",
]
