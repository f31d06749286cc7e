"""Read a market from wherever it is kept, and write one without harming what is already there."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from scenarios.builtin import BUILTIN_FOLDER, EXAMPLES, PAPER_CASES, RTS_GMLC
from scenarios.formats.assumptions import MATPOWER, PYPSA, RTS_FORMAT, Assumptions
from scenarios.formats.folder import (
    SETTINGS_FILE,
    base_of,
    is_market_folder,
    own_files,
    read_folder,
    unchanged_files,
    write_folder,
)
from scenarios.formats.market_reader import Base
from scenarios.limits import check_limit
from scenarios.market.build import with_settings
from scenarios.market.model import Market
from scenarios.market.schema import MARKET_FORMAT
from scenarios.names import misspelling_of, quoted
from scenarios.paths import user_path
from scenarios.problems import InputError

BUILTIN_NAMES = (*EXAMPLES, *PAPER_CASES, RTS_GMLC)
_CHOICES = (
    f"a built-in name ({', '.join(BUILTIN_NAMES)}), a market folder, an .xlsx workbook, "
    "a MATPOWER .m file, an RTS-GMLC folder, a pglib-uc .json file, or a PyPSA .nc file or CSV folder"
)


def load_market(source: str | Path | Market, assumptions: Assumptions | None = None) -> Market:
    """Read a built-in market by name, a market folder, case or workbook, or a grid in another format.

    `assumptions` supply what a MATPOWER case or a PyPSA network lacks. A built-in name given as text wins
    over a folder of that name: write `./paper-1` for the folder. Only the examples give way to one.
    """
    assumptions = assumptions or Assumptions()
    market, price = _loaded(source, assumptions), assumptions.co2_price
    return market if isinstance(price, str) else with_settings(market, co2_price=price)


def _loaded(source: str | Path | Market, assumptions: Assumptions) -> Market:
    if isinstance(source, Market):
        assumptions.check_taken_by(None, source.settings.name)
        return source
    if is_builtin(source):
        return _builtin(str(source), assumptions)
    path = user_path(source)
    try:
        read = _reader(path, str(source), assumptions)
    except OSError as error:
        raise InputError(f"the path cannot be read: {error.strerror}", "Check it", str(source)) from None
    return read()


def is_builtin(source: object) -> bool:
    """Users gave their own markets the examples' names before those were built in, so theirs come first."""
    if source in EXAMPLES and (folder := Path(str(source))).is_dir():
        from scenarios.formats.pypsa.network import is_pypsa_folder
        from scenarios.formats.rts_gmlc.system import is_rts_folder

        return not (is_market_folder(folder) or is_rts_folder(folder) or is_pypsa_folder(folder))
    return source in BUILTIN_NAMES


def _builtin(name: str, assumptions: Assumptions) -> Market:
    assumptions.check_taken_by(RTS_FORMAT if name == RTS_GMLC else None, name)
    if name != RTS_GMLC:
        return _folder_reader(BUILTIN_FOLDER / name, assumptions)()
    from scenarios.formats.rts_gmlc.system import read_builtin_rts

    return read_builtin_rts(assumptions)


def _reader(path: Path, spelling: str, assumptions: Assumptions) -> Callable[[], Market]:
    if not spelling or not path.exists():
        raise _not_found(path, spelling)
    if path.is_dir():
        return _folder_reader(path, assumptions)
    if path.name.lower() == SETTINGS_FILE:
        return _folder_reader(path.parent, assumptions)
    if path.suffix.lower() == ".m":
        from scenarios.formats.matpower.case import read_matpower

        assumptions.check_taken_by(MATPOWER, spelling)
        return partial(read_matpower, path, assumptions)
    if path.suffix.lower() in (".nc", ".nc4"):
        from scenarios.formats.pypsa.network import read_pypsa

        assumptions.check_taken_by(PYPSA, spelling)
        return partial(read_pypsa, path, assumptions)
    if path.suffix.lower() == ".json":
        from scenarios.formats.pglib_uc import read_pglib_uc

        assumptions.check_taken_by(None, spelling)
        return partial(read_pglib_uc, path)
    if path.suffix.lower() in (".xlsx", ".xlsm", ".xls"):
        from scenarios.formats.workbook import read_workbook

        assumptions.check_taken_by(None, spelling)
        return partial(read_workbook, path)
    if path.name.lower().endswith(".json.gz"):
        cause = "packed JSON, as UnitCommitment.jl and Egret write it, is not read"
        remedy = "Unpack it if it is pglib-uc, the only market that is read from JSON"
        raise InputError(cause, remedy, spelling)
    remedy = "Give the folder it is in" if is_market_folder(path.parent) else f"Give {_CHOICES}"
    raise InputError("a market cannot be read from this kind of file", remedy, spelling)


def _folder_reader(folder: Path, assumptions: Assumptions) -> Callable[[], Market]:
    if is_market_folder(folder):
        if base_of(folder):
            return partial(_read_case, folder, assumptions)
        assumptions.check_taken_by(None, str(folder))
        return partial(read_folder, folder)
    from scenarios.formats.pypsa.network import is_pypsa_folder, read_pypsa
    from scenarios.formats.rts_gmlc.system import is_rts_folder, read_rts_folder

    if is_rts_folder(folder):
        assumptions.check_taken_by(RTS_FORMAT, str(folder))
        return partial(read_rts_folder, folder, assumptions)
    if is_pypsa_folder(folder):
        assumptions.check_taken_by(PYPSA, str(folder))
        return partial(read_pypsa, folder, assumptions)
    cause = f"the folder has no {SETTINGS_FILE}, and is neither an RTS-GMLC nor a PyPSA folder"
    remedy = f"If it holds a market's tables, add {SETTINGS_FILE} with the line: format = {MARKET_FORMAT}"
    raise InputError(cause, remedy, str(folder))


def _read_case(folder: Path, assumptions: Assumptions) -> Market:
    """Follow the bases down to a market that has none, and lay each case over the one below."""
    cases: dict[Path, tuple[Path, str]] = {}  # by its real path: a case's folder, and how it names its base
    source: Path | str = folder
    while isinstance(source, Path) and is_market_folder(source) and (named := base_of(source)):
        spelling, origin = named
        cases[source.resolve()] = source, spelling
        check_limit("cases on top of each other", len(cases), origin.source)
        path = source / user_path(spelling)
        path = path.parent if path.name.lower() == SETTINGS_FILE else path
        if spelling in BUILTIN_NAMES and not (spelling in EXAMPLES and is_market_folder(path)):
            source = spelling
        elif not os.path.exists(path):  # noqa: PTH110 - Path's own raises without permission
            remedy = f"{_not_found(path, spelling).remedy}. A path starts from the case's own folder"
            raise origin.error(f"the base {quoted(spelling)} does not exist", remedy, 0)
        elif path.resolve() in cases:
            loop = " -> ".join(case.name for case in (*cases, path.resolve()))
            raise origin.error(f"the bases form a loop: {loop}", "Base one of them on a whole market", 0)
        else:
            source = path.resolve() if ".." in path.parts else path
    market = _loaded(source, assumptions) if isinstance(source, Path) else _builtin(source, assumptions)
    for case, spelling in reversed(cases.values()):
        market = read_folder(case, base=Base(market, spelling))
    return market


def _not_found(path: Path, spelling: str) -> InputError:
    siblings = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
    near = misspelling_of(spelling, BUILTIN_NAMES)
    if near is None and (sibling := misspelling_of(path.name, siblings)):
        near = str(path.parent / sibling)
    hint = "" if near is None else f"Write {near!r} if that is what you meant. "
    return InputError(f"there is no market, file or folder called {spelling!r}", f"{hint}Give {_CHOICES}")


@contextmanager
def _scratch(parent: Path, target: Path) -> Iterator[Path]:
    """A hidden folder on the target's disk, so that finished files move into place in one step."""
    try:
        parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(prefix=".gridsettle-", dir=parent) as folder:
            yield Path(folder)
    except OSError as error:
        remedy = "Check the path, its permissions and the free space"
        raise InputError(f"the market cannot be written: {error.strerror}", remedy, str(target)) from None


def _move_all_or_none(moves: Iterable[tuple[Path, Path]]) -> None:
    """A move can fail half way through, as when Windows finds a file open in a spreadsheet program."""
    with ExitStack() as undo:
        for source, target in moves:
            target.parent.mkdir(exist_ok=True)
            source.rename(target)
            undo.callback(target.rename, source)
        undo.pop_all()


def write_market(market: Market, path: str | Path) -> None:
    """Write a market as a new or empty folder, or as a new workbook if the path ends in .xlsx."""
    path = user_path(path)
    if path.suffix.lower() in (".csv", ".json", ".m", ".nc", ".ods", ".toml", ".xls", ".xlsm", ".zip"):
        cause = f"a market cannot be written as a {path.suffix} file"
        raise InputError(cause, "Name a folder, or a workbook ending in .xlsx", str(path))
    as_workbook = path.suffix.lower() == ".xlsx"
    # An empty folder is filled rather than replaced: it may be somebody's working directory.
    fill = not as_workbook and os.path.isdir(path)  # noqa: PTH112 - Path's own raises without permission
    with _scratch(path if fill else path.parent, path) as scratch:
        if (set(path.iterdir()) != {path / scratch.name}) if fill else os.path.lexists(path):
            cause = "the folder is not empty" if fill else "this already exists"
            raise InputError(cause, "Choose a new name, or remove it first", str(path))
        written = scratch / "market"
        if as_workbook:
            from scenarios.formats.workbook import write_workbook

            write_workbook(market, written)
        else:
            write_folder(market, written)
        moves = [(entry, path / entry.name) for entry in written.iterdir()] if fill else [(written, path)]
        # The settings go last, since they are what makes a folder a market.
        _move_all_or_none(sorted(moves, key=lambda move: move[1].name == SETTINGS_FILE))


def read_target(folder: Path) -> Market:
    """The market in a folder that is about to be rewritten."""
    if not is_market_folder(folder):
        remedy = "Give a market folder: gridsettle convert MARKET FOLDER writes one"
        raise InputError(f"there is no {SETTINGS_FILE} here", remedy, str(folder))
    return read_folder(folder)


def replace_market(market: Market, folder: str | Path) -> None:
    """Put a market in place of the one in a market folder. Only files whose content changes are touched."""
    folder = user_path(folder)
    unchanged = unchanged_files(read_target(folder), market)
    old = {key: file for key, file in own_files(folder)[0].items() if key not in unchanged}
    with _scratch(folder, folder) as scratch:
        written = scratch / "market"
        write_folder(market, written, skip=unchanged)
        new, _ = own_files(written)
        retired = [(file, scratch / "old" / key) for key, file in old.items()]
        placed = [(file, old.get(key, folder / file.relative_to(written))) for key, file in new.items()]
        _move_all_or_none(retired + placed)
