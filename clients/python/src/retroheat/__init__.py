"""A client for a retroheat server."""

from .client import Client, Event, Job
from .errors import InvalidInput, JobCancelled, JobFailed, Problem, RetroheatError, Unreachable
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
]
