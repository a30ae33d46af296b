"""What can go wrong."""

from typing import Any


class RetroheatError(Exception):
    """The base of this package's exceptions."""


class Unreachable(RetroheatError):
    """The server did not answer within the client's patience."""


class JobCancelled(RetroheatError):
    """The job was cancelled before it had a result."""


class Problem(RetroheatError):
    """A problem document. `errors` pairs JSON pointers into the spec with what is wrong there."""

    def __init__(self, document: dict[str, Any]) -> None:
        super().__init__(document)
        self.status: int = document.get("status", 0)
        self.code: str = document.get("code", "unknown")
        self.detail: str = document.get("detail", "")
        self.errors: list[tuple[str, str]] = [(e["pointer"], e["detail"]) for e in document.get("errors", [])]

    def __str__(self) -> str:
        return f"{self.code}: {self.detail}"


class InvalidInput(Problem):
    """The server refused the spec or a file."""


class JobFailed(Problem):
    """The job was accepted, and then failed."""
