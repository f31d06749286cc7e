"""Standard output and error as a command meets them: in any encoding, full, or closed at the other end."""

import errno
import os
import sys
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO

from scenarios.problems import InputError

_CLOSED_PIPE = 141  # what a shell reports for a program that SIGPIPE ended


class _Stream:
    """Keeps a failure for the end. If raised, Typer and Rich would make it status 1, which is a failed check."""

    def __init__(self, name: str, target: TextIO | None) -> None:
        self.name, self._target = name, target
        self.encoding = getattr(target, "encoding", None) or "utf-8"
        self.errors = getattr(target, "errors", None) or "strict"
        self.failure: OSError | None = None
        self.has_escaped = False

    def encodable(self, text: str) -> str:
        try:
            text.encode(self.encoding, self.errors)
        except UnicodeEncodeError:
            self.has_escaped = True
            return text.encode(self.encoding, "backslashreplace").decode(self.encoding)
        return text

    def write(self, text: str) -> int:
        if not isinstance(text, str):
            raise TypeError("a text stream takes str")  # how Typer tells it from a binary one
        if text:
            self._attempt(lambda target: target.write(self.encodable(text)))
        return len(text)

    def flush(self) -> None:
        if self._target is not None:
            self._attempt(lambda target: target.flush())

    def isatty(self) -> bool:
        return self._target is not None and self._target.isatty()

    def fileno(self) -> int:
        return self._open_target().fileno()

    def _open_target(self) -> TextIO:
        if self._target is None:
            raise OSError(errno.EBADF, "it is closed")
        return self._target

    def _attempt(self, action: Callable[[TextIO], object]) -> None:
        try:
            action(self._open_target())
        except OSError as error:
            self.failure = self.failure or error
            # Python flushes once more as it ends, and would complain of what is left in the buffer.
            with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), self.fileno())


def encodable(text: str) -> str:
    """The text as standard output will show it, for a layout that needs its width."""
    stream: Any = sys.stdout
    return stream.encodable(text) if isinstance(stream, _Stream) else text


def with_guarded_streams(command: Callable[[], int]) -> int:
    """The command's exit status; if that is 0 and output was lost, a status that says so."""
    out: Any = _Stream("standard output", sys.stdout)
    err: Any = _Stream("standard error", sys.stderr)
    with redirect_stdout(out), redirect_stderr(err):
        status = command()
    out.flush()
    if out.has_escaped or err.has_escaped:
        err.write(
            f"Note: characters that the output's encoding, {out.encoding}, lacks are shown as codes like \\u0416. "
            "To see them, set the environment variable PYTHONIOENCODING to utf-8.\n"
        )
    err.flush()
    return _status_after(out, err, status)


def _status_after(out: _Stream, err: _Stream, status: int) -> int:
    for stream in (out, err):
        if isinstance(stream.failure, BrokenPipeError):  # a reader such as `head` has seen enough
            status = status or _CLOSED_PIPE
        elif stream.failure is not None:
            problem = InputError(
                f"{stream.name} cannot be written: {stream.failure.strerror or stream.failure}",
                "Free some space or send it elsewhere, then repeat the command. Files that it wrote are kept",
            )
            err.write(f"Error: {problem}\n")
            err.flush()
            status = status or problem.exit_status
    return status
