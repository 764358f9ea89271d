"""The folder `NAME.partial`, from which an interrupted run goes on.

Snapshots are only ever appended. The checkpoint says how many of them count, and is replaced
whole, after they are safely on disk. So whenever the process dies, the folder is usable.
"""

import json
import os
import shutil
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from metapop.runs.frames import FrameLog
from metapop.runs.recipe import Recipe
from metapop.runs.record import Position, Record
from metapop.support import code
from metapop.support.errors import MetapopError
from metapop.support.files import replacing
from metapop.support.locks import locked

_DAMAGE = (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error)
_START_AGAIN = "Choose another place, or start again with overwrite=True (--overwrite)."


class Checkpoints:
    def __init__(self, out: Path) -> None:
        self.folder = out.with_name(out.name + ".partial")
        self._checkpoint = self.folder / "checkpoint.npz"

    def stored_seed(self) -> int | None:
        """The seed of the unfinished run, if there is one."""
        with suppress(*_DAMAGE), np.load(self._checkpoint) as stored:
            return json.loads(str(stored["identity"]))["seed"]
        return None

    @contextmanager
    def record(self, recipe: Recipe, *, overwrite: bool) -> Iterator[Record[FrameLog]]:
        """Yield the record so far. It is saved if the block fails, and cleared if it succeeds."""
        self._identity = {"recipe": recipe.fingerprint, "seed": recipe.seed} | code.identity()
        snapshots = self.folder / "snapshots.bin"
        with locked(self.folder, "process"):
            snapshots.touch()
            record = Record(recipe, FrameLog(snapshots.open("r+b"), compressed=True))
            try:
                self._restore(record, overwrite)
                try:
                    yield record
                except BaseException:
                    with suppress(OSError):  # on a full disk the last checkpoint still stands
                        self.save(record)
                    raise
            finally:
                with suppress(OSError):
                    record.log.file.close()
            self._checkpoint.unlink(missing_ok=True)
        shutil.rmtree(self.folder, ignore_errors=True)

    def save(self, record: Record[FrameLog]) -> None:
        step, state, order = record.position
        record.log.file.flush()
        os.fsync(record.log.file.fileno())
        with replacing(self._checkpoint) as temporary:
            np.savez(
                temporary,
                identity=json.dumps(self._identity),
                state=state,
                order=order,
                counts=record.counts[: step + 1],
                box_counts=record.box_counts[: step + 1],
                ends=record.log.ends[: record.snapshots_by(step) + 1],
            )

    def _restore(self, record: Record[FrameLog], overwrite: bool) -> None:
        try:
            stored = self._read(record) if self._checkpoint.exists() else None
        except MetapopError:
            if not overwrite:
                raise
            stored, record.log.ends = None, [0]
            self._checkpoint.unlink()
        if stored is not None:
            steps = len(stored["counts"])
            record.counts[:steps] = stored["counts"]
            record.box_counts[:steps] = stored["box_counts"]
            record.position = Position(steps - 1, stored["state"], stored["order"])
        record.log.file.truncate(record.log.ends[-1])
        for leftover in self.folder.glob(".*.unfinished.*"):
            leftover.unlink()

    def _read(self, record: Record[FrameLog]) -> dict[str, Any]:
        try:
            with np.load(self._checkpoint) as file:
                stored = dict(file)
            identity = json.loads(str(stored["identity"]))
            record.log.ends = stored["ends"].tolist()
            for _ in record.log.frames(range(len(record.log.ends) - 1)):
                pass  # reading a frame checks it
        except _DAMAGE as problem:
            raise MetapopError(f"{self.folder} is damaged ({problem}). {_START_AGAIN}") from None
        if maker := code.other_maker(identity):
            raise MetapopError(code.not_continued(self.folder, "run", maker))
        if identity != self._identity:
            raise MetapopError(f"{self.folder} holds a different, unfinished run. {_START_AGAIN}")
        return stored
