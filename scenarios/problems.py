"""The errors a user is meant to read. Each carries the exit status of the command line."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice

MOST_SHOWN = 20  # mistakes in one message
MOST_OF_A_KIND = 5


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


class InputErrors(InputError):
    """Several mistakes in one input. Its own cause, remedy and place are those of the first."""

    def __init__(self, errors: Sequence[InputError]) -> None:
        super().__init__(*errors[0].args)
        self.args = (errors,)
        self.errors = errors

    def __str__(self) -> str:
        files = [error.file for error in self.errors[:MOST_SHOWN]]
        shown = sorted(self.errors[:MOST_SHOWN], key=lambda error: (files.index(error.file), error.row or 0))
        lines = [f"- {error}" for error in shown]
        more = [f"- and {len(self.errors) - MOST_SHOWN} more"] if len(self.errors) > MOST_SHOWN else []
        return "\n".join(["there are several mistakes.", *lines, *more])


def refuse_each(errors: Iterable[InputError]) -> None:
    """Raise the first few mistakes of one kind, if there are any."""
    Mistakes(islice(errors, MOST_OF_A_KIND)).refuse()


class Mistakes:
    """Gathers an input's mistakes, so that one run reports them together."""

    def __init__(self, found: Iterable[InputError] = ()) -> None:
        self.found = list(found)
        # What a mistake left unread, as `loads` or `loads.demand_mw`. Checks that need it must be skipped.
        self.unread: set[str] = set()

    @contextmanager
    def gathering(self, *at_stake: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.found += error.errors if isinstance(error, InputErrors) else [error]
            self.unread.update(at_stake)

    def has_read(self, *parts: str) -> bool:
        return self.unread.isdisjoint(parts)

    def refuse(self) -> None:
        if errors := list({str(error): error for error in self.found}.values()):
            raise errors[0] if len(errors) == 1 else InputErrors(errors)


class InfeasibleError(GridsettleError):
    """An hour that no dispatch can serve."""

    exit_status = 3
