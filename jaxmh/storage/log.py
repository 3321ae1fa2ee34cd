"""A CSV file of every evaluation. Rows are only ever added, so many searches may share one."""

import contextlib
import csv
import io
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from jaxmh.core.outcome import AnyOutcome, Counts, Outcome
from jaxmh.objective.objectives import Reader
from jaxmh.objective.values import Value
from jaxmh.space.space import Space

_RESERVED = re.compile(r"run|evaluation|fun|[gh]\d+")


def _line(cells: list[Any]) -> bytes:
    text = io.StringIO()
    # A spreadsheet would run text that begins like a formula.
    safe = [f"'{c}" if isinstance(c, str) and c.startswith(tuple("=+-@\t\r")) else c for c in cells]
    csv.writer(text).writerow(safe)  # its own line end makes it quote both kinds of line break
    return text.getvalue().removesuffix("\r\n").encode() + b"\n"


class LogFile:
    """Its columns are the run, the evaluation, each variable, `fun`, and any constraints.

    Rows are added to a file that has those columns already. Any other file is refused.
    """

    def __init__(self, path: str | os.PathLike[str], space: Space, reader: Reader | None) -> None:
        """With a `reader`, the objectives stand in place of `fun`."""
        self._path, self._space, self._reader = Path(path), space, reader
        own = [f"x.{n}" if _RESERVED.fullmatch(n) else n for n in space.columns(space.lower)]
        self._columns = ["run", "evaluation", *own, *["fun"] * (reader is None)]
        self._file = self._path.open("ab+", buffering=0)
        self._counts: Counts | None = None
        self._repeated: int | None = None
        try:
            self._require(_line(self._columns)[:-1])
        except ValueError:
            self.close()
            raise

    def _require(self, start: bytes) -> None:
        self._file.seek(0)
        first = self._file.read(len(start) + 5).removeprefix(b"\xef\xbb\xbf")
        if first and not first.replace(b"\r\n", b"\n").startswith(start.replace(b"\r\n", b"\n")):
            raise ValueError(
                f"{self._path} is not a log of these variables and constraints; choose another file"
            )

    def go_on_from(self, position: int) -> None:
        """A resumed search makes the rows after `position` again. Those that are there are kept."""
        self._repeated = position

    @property
    def position(self) -> int:
        """Where this search's next row belongs."""
        return self._file.seek(0, os.SEEK_END) if self._repeated is None else self._repeated

    def add(self, rows: list[tuple[int, int, np.ndarray, Value]], counts: Counts) -> None:
        """Each row is a run, an evaluation, a point and its value."""
        lines, goals = [], self._reader.goals if self._reader else None
        for run, number, x, value in rows:
            fun, g, h, *vector = value if isinstance(value, AnyOutcome) else Outcome(value)
            limits = [np.nan] * sum(counts) if g is None else [*g, *h]
            own = [fun] if goals is None else goals.signs * (vector or [np.nan])[0]
            lines.append(_line([run, number, *self._space.columns(x).values(), *own, *limits]))
        if self._counts is None:
            names = [f"{kind}{i}" for kind, n in zip("gh", counts, strict=True) for i in range(n)]
            labels, taken = goals.labels if goals else [], {*self._columns, *names}
            names[:0] = [f"fun.{label}" if label in taken else label for label in labels]
            self._require(header := _line([*self._columns, *names]))
            self._counts, size = counts, self._file.seek(0, os.SEEK_END)
            lines = lines if size else [header, *lines]
            if self._repeated == 0 and size:
                self._repeated = len(header)
        self._append(b"".join(lines))

    def _append(self, text: bytes) -> None:
        file, start = self._file, self._file.seek(0, os.SEEK_END)
        if self._repeated is not None:
            file.seek(self._repeated)
            there: Any = os.path.commonprefix([file.read(len(text)), text])  # noqa: RUF071
            if there == text:
                self._repeated += len(text)
                return
            # A killed search may have left half a row, which is now completed.
            is_last, self._repeated = self._repeated + len(there) == start, None
            if is_last and there:
                return self._write(text[len(there) :], start)
            text = text[there.rfind(b"\n") + 1 :]
        file.seek(max(start - 1, 0))
        self._write(text if file.read(1) in (b"", b"\n") else b"\n" + text, start)

    def _write(self, text: bytes, start: int) -> None:
        done = 0
        try:
            while done < len(text):
                done += self._file.write(text[done:])
        except OSError as error:
            with contextlib.suppress(OSError):  # take back the half row, if it is still the last
                if self._file.seek(0, os.SEEK_END) == start + done:
                    self._file.truncate(start + text.rfind(b"\n", 0, done) + 1)
            raise OSError(error.errno, error.strerror, str(self._path)) from error

    def close(self) -> None:
        self._file.close()
