"""The `gridsettle` command. Each subcommand is a thin call of the Python API, imported only once it is chosen."""

import atexit
import gc
import os
import sys
import threading
from collections.abc import Callable, Sequence
from functools import cache
from typing import Annotated

import typer

from scenarios.problems import GridsettleError
from sim.cli import commands, fit
from sim.report.streams import with_guarded_streams

app = typer.Typer(
    help="With this much wind uncertainty: who gets paid what, at what risk, "
    "and does the market operator stay solvent?",
    epilog="Exit status: 0 done, 1 a check failed, 2 bad input or unwritable output, 3 infeasible.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for command in (*commands.ALL, fit.fit):
    # A value to sweep that starts with a minus is no option.
    app.command(context_settings={"ignore_unknown_options": command is commands.sweep})(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"gridsettle {version('gridsettle')}")
        raise typer.Exit


@app.callback()
def _top_level(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    pass


@cache
def _command() -> Callable[..., object]:
    """Calling `app` would build every command's options anew."""
    return typer.main.get_command(app)


def _spare_the_collector() -> None:
    """Full collections walk every imported object, which costs half a second at start and exit together."""
    young, middle, _ = gc.get_threshold()
    gc.set_threshold(young, middle, 500)
    atexit.register(gc.freeze)


def _exit_status(arguments: Sequence[str] | None) -> int:
    try:
        _command()(arguments, prog_name="gridsettle")
    except GridsettleError as error:
        print(f"Error: {error}", file=sys.stderr)
        return error.exit_status
    except MemoryError:
        print("Error: the memory ran out. Give fewer --scenarios, --hours or --workers.", file=sys.stderr)
        return GridsettleError.exit_status
    except SystemExit as stop:
        return int(stop.code or 0)
    return 0


def main(arguments: Sequence[str] | None = None) -> None:
    if arguments is None:
        _spare_the_collector()
    status = with_guarded_streams(lambda: _exit_status(arguments))
    if arguments is None and status == commands.INTERRUPTED and threading.active_count() > 1:
        # HiGHS may still be at work, and it aborts the process if it returns while Python shuts down.
        os._exit(status)
    sys.exit(status)
