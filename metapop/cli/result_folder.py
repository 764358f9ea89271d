"""Putting an analysis's files in a folder without losing a different result."""

import json
import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from metapop import __version__
from metapop.cli.output import plain
from metapop.support.errors import MetapopError, listing
from metapop.support.files import move, replacing


class ResultFolder:
    """The files of one analysis in `out`, with `<name>.json` recording what they came from."""

    def __init__(
        self, out: Path | None, name: str, origin: Mapping[str, Any], *, overwrite: bool
    ) -> None:
        self.summary: Mapping[str, Any] = {}
        self._out, self._name, self._overwrite = out, f"{name}.json", overwrite
        self._origin = plain(origin)
        self._earlier: list[str] = []
        if out is None or not (out / self._name).exists():
            return
        try:
            record = json.loads((out / self._name).read_text(encoding="utf-8"))
            same = record["origin"] == self._origin
            maker = record["origin"].get("version")
            older = record["origin"] | {"version": __version__} == self._origin
            self._earlier = [Path(file).name for file in record["files"]]
        except (ValueError, KeyError, TypeError):
            same = older = False
        if older and not (same or overwrite):
            raise MetapopError(
                f"{out} holds this result as metapop {maker} gave it, and is left as it is. To "
                f"compute it anew with metapop {__version__}, choose another --out, or add "
                "--overwrite."
            )
        if not (same or overwrite):
            raise MetapopError(
                f"{out / self._name} holds the result of another input, other options or another "
                "version. Choose another --out, or add --overwrite."
            )

    def refuse_foreign(self, files: list[str]) -> None:
        """Refuse to replace those of these files that an earlier result did not write."""
        out = self._out
        foreign = [f for f in files if out and (out / f).exists() and f not in self._earlier]
        if foreign and not self._overwrite:
            raise MetapopError(
                f"{out} already holds {listing(foreign)}. Choose another --out, or add --overwrite."
            )

    @contextmanager
    def writing(self) -> Iterator[Path | None]:
        """Yield a folder whose files, with `summary`, move into `out` if the block succeeds."""
        out = self._out
        if out is None:
            yield None
            return
        out.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".unfinished-", dir=out) as staging:
            yield Path(staging)
            files = sorted(os.listdir(staging))
            self.refuse_foreign(files)
            for file in self._earlier:
                if file not in files and (out / file).is_file():
                    (out / file).unlink()
            record = {"origin": self._origin, "files": files, "summary": plain(self.summary)}
            with replacing(out / self._name) as temporary:
                temporary.write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")
            for file in files:
                move(Path(staging, file), out / file)
