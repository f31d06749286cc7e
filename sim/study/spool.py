"""A long table that grows day by day, and does not stay in memory."""

from __future__ import annotations

import shutil
import tempfile
import weakref
from collections.abc import Collection
from contextlib import ExitStack
from io import BytesIO
from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from sim.study.files import writing_to

_MOST_BYTES_IN_MEMORY = 2**22


class Spool:
    """Parquet, in memory while it is small and then in a temporary file. Its first column is `day`."""

    def __init__(self, stored: BinaryIO | None = None) -> None:
        """Empty, to `add` to and then `finish`, or else a copy of a stored table."""
        self._closing = ExitStack()
        weakref.finalize(self, self._closing.close)
        self._file = self._closing.enter_context(tempfile.SpooledTemporaryFile(_MOST_BYTES_IN_MEMORY))  # noqa: SIM115
        self._writer: pq.ParquetWriter | None = None
        if stored is not None:
            with writing_to(Path(tempfile.gettempdir())):
                shutil.copyfileobj(stored, self._file)

    def add(self, days: pd.DataFrame) -> None:
        table = pa.Table.from_pandas(days, preserve_index=False)
        with writing_to(Path(tempfile.gettempdir())):
            if self._writer is None:
                self._writer = self._closing.enter_context(pq.ParquetWriter(self._file, table.schema))
            self._writer.write_table(table)

    def finish(self) -> Spool:
        assert self._writer is not None
        with writing_to(Path(tempfile.gettempdir())):
            self._writer.close()
        return self

    def read(self, days: Collection[int] | None = None) -> pd.DataFrame:
        file = pq.ParquetFile(self._file)
        spans = [file.metadata.row_group(n).column(0).statistics for n in range(file.num_row_groups)]
        groups = [
            n for n, span in enumerate(spans) if days is None or any(span.min <= d <= span.max for d in days)
        ]
        # A thread of Arrow's that reads a Python file can outlive the interpreter.
        table = file.read_row_groups(groups, use_threads=False).to_pandas()
        return table if days is None else table[table["day"].isin(list(days))].reset_index(drop=True)

    def to_parquet(self, path: Path) -> None:
        self._file.seek(0)
        with path.open("wb") as copy:
            shutil.copyfileobj(self._file, copy)

    def __len__(self) -> int:
        return pq.read_metadata(self._file).num_rows

    def __reduce__(self) -> tuple[Any, ...]:
        self._file.seek(0)
        return Spool, (BytesIO(self._file.read()),)
