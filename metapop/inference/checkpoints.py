"""The folder `NAME.partial`, from which an interrupted inference goes on.

Each chain has one file there, which is replaced whole and names the call and the code that made
it. Chains do not depend on each other, so their files need not be from the same moment.
"""

import json
import shutil
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from metapop.support import code
from metapop.support.errors import MetapopError
from metapop.support.files import check_place, replacing
from metapop.support.locks import locked

_DAMAGE = (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile)
_START_AGAIN = "Choose another place, or start again with overwrite=True (--overwrite)."


class Checkpoints:
    """Those of the posterior that is to be written to `out`."""

    def __init__(self, out: Path) -> None:
        self._out, self.folder = out, out.with_name(out.name + ".partial")

    def stored_seed(self) -> int | None:
        """The seed of the unfinished inference, if there is one."""
        for file in self._files():
            with suppress(MetapopError):
                return self._read(file)["identity"]["seed"]
        return None

    @contextmanager
    def held(self, call: str, seed: int, *, overwrite: bool) -> Iterator[None]:
        """Reserve the folder for the call with this digest. It goes if the block succeeds."""
        self._identity = {"call": call, "seed": seed} | code.identity()
        check_place(self._out.parent)
        with locked(self.folder, "process"):
            self._clear_the_way(overwrite)
            yield
            for file in self._files():
                file.unlink()
        shutil.rmtree(self.folder, ignore_errors=True)

    def save(self, chain: int, arrays: Mapping[str, Any]) -> None:
        with replacing(self.folder / f"chain-{chain}.npz") as temporary:
            np.savez(temporary, identity=json.dumps(self._identity), **arrays)

    def load(self, chain: int) -> dict[str, Any] | None:
        file = self.folder / f"chain-{chain}.npz"
        return self._read(file) if file.exists() else None

    def _files(self) -> list[Path]:
        return sorted(self.folder.glob("[!.]*.npz"))

    def _clear_the_way(self, overwrite: bool) -> None:
        """Refuse the files that this call cannot go on from, or with `overwrite` delete them."""
        for file in self._files():
            try:
                identity = self._read(file)["identity"]
                if maker := code.other_maker(identity):
                    raise MetapopError(code.not_continued(self.folder, "posterior", maker))
                if identity != self._identity:
                    raise MetapopError(
                        f"{self.folder} holds a different, unfinished inference. {_START_AGAIN}"
                    )
            except MetapopError:
                if not overwrite:
                    raise
                file.unlink()

    def _read(self, file: Path) -> dict[str, Any]:
        try:
            with file.open("rb") as opened, np.load(opened) as stored:
                # Reading an array also checks it against the archive's checksum.
                return dict(stored) | {"identity": json.loads(str(stored["identity"]))}
        except _DAMAGE as problem:
            raise MetapopError(f"{file} is damaged ({problem}). {_START_AGAIN}") from None
