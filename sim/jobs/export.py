"""A stored run or comparison as one workbook."""

import os
from io import BytesIO
from pathlib import Path
from zipfile import BadZipFile, ZipFile

from scenarios.paths import user_path
from scenarios.problems import InputError
from sim.results.folder import open_run, table_files
from sim.study.files import writing_to, written
from sim.study.progress import show_progress
from sim.workbook.book import write_book

# The comment of the workbook's zip archive. A program that saves the workbook again drops it.
_MARK = b"As gridsettle export wrote it"


def export(folder: str | Path, path: str | Path, *, progress: bool = False) -> list[str]:
    """Write what `run` or `compare` stored with `out` as an .xlsx workbook. Returns notes on tables too long for it.

    It replaces only a workbook that it wrote itself, and that nobody has saved since.
    """
    folder, path = user_path(folder), user_path(path)
    result = open_run(folder)
    if path.suffix.lower() != ".xlsx":
        raise InputError("a workbook's name must end in .xlsx", "Name it like results.xlsx", str(path))
    if os.path.lexists(path) and not _is_untouched_export(path):
        cause = "this already exists, and is not a workbook as export left it"
        raise InputError(cause, "Choose a new name, or remove it first", str(path))
    # Ctrl-C waits while a file is put in place, so the long work comes before that.
    content = BytesIO()
    with writing_to(path), show_progress("Exporting", progress) as reached:
        notes = write_book(result, table_files(folder), content, reached)
    with ZipFile(content, "a") as archive:
        archive.comment = _MARK
    with written(path) as draft:
        draft.write_bytes(content.getvalue())
    return notes


def _is_untouched_export(path: Path) -> bool:
    try:
        with ZipFile(path) as archive:
            return archive.comment == _MARK
    except (OSError, BadZipFile):
        return False
