"""The errors a user is meant to read. Each carries the exit status of the command line."""

from __future__ import annotations


class GridsettleError(Exception):
    """A problem whose message says all there is to say, so it is shown without a traceback."""

    exit_status = 1


class InputError(GridsettleError):
    """Bad input: where it is, what is wrong and what to do."""

    exit_status = 2

    def __init__(self, cause: str, remedy: str, file: str | None = None, row: int | None = None) -> None:
        # Every argument goes to the base class, so the error survives the trip from a worker process.
        super().__init__(cause, remedy, file, row)
        self.cause, self.remedy, self.file, self.row = cause, remedy, file, row

    def __str__(self) -> str:
        place = ", ".join(filter(None, [self.file, None if self.row is None else f"row {self.row}"]))
        return f"{place + ': ' if place else ''}{self.cause.rstrip('.')}. {self.remedy.rstrip('.')}."


class InfeasibleError(GridsettleError):
    """An hour that no dispatch can serve."""

    exit_status = 3
