"""Putting an analysis's files in a folder without losing a different result."""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from metapop import __version__
from metapop.support.errors import MetapopError, listing
from metapop.support.files import IN_THE_WAY, check_place, write_file
from metapop.support.written import renewing


class ResultFolder:
    """The files of one analysis in `out`, with `<name>.json` recording what they came from."""

    def __init__(
        self,
        out: Path | None,
        name: str,
        origin: Mapping[str, Any],
        files: Sequence[str] = (),
        *,
        overwrite: bool,
    ) -> None:
        """Refuse now, and not after the work, a folder that cannot take the `files`."""
        self.summary: Mapping[str, Any] = {}
        self._out, self._name, self._overwrite = out, f"{name}.json", overwrite
        self._origin = plain(origin)
        self._earlier: list[str] = []
        if out is not None and os.path.exists(out / self._name):
            self._refuse_other_result(out, overwrite)
        self._refuse_foreign(files)

    def _refuse_other_result(self, out: Path, overwrite: bool) -> None:
        try:
            record = json.loads((out / self._name).read_text(encoding="utf-8"))
            same = record["origin"] == self._origin
            maker = record["origin"].get("version")
            older = record["origin"] | {"version": __version__} == self._origin
            self._earlier = [Path(file).name for file in record["files"]]
        except (ValueError, KeyError, TypeError, AttributeError):
            same = older = False
        if older and not (same or overwrite):
            raise MetapopError(
                f"{out} holds this result as metapop {maker} gave it, and is left as it is. To "
                f"compute it anew with metapop {__version__}, choose another place, or give "
                "overwrite=True (--overwrite)."
            )
        if not (same or overwrite):
            raise MetapopError(
                f"{out / self._name} holds the result of another input, other options or another "
                f"version. {IN_THE_WAY}"
            )

    def _refuse_foreign(self, files: Sequence[str]) -> None:
        """Refuse to replace those of these files that an earlier result did not write."""
        if (out := self._out) is None:
            return
        check_place(out, [self._name, *files])
        foreign = [file for file in files if (out / file).exists() and file not in self._earlier]
        if foreign and not self._overwrite:
            raise MetapopError(f"{out} already holds {listing(foreign)}. {IN_THE_WAY}")

    @contextmanager
    def writing(self) -> Iterator[Path | None]:
        """Yield a folder whose files, with `summary`, move into `out` if the block succeeds.

        One that has changed since an earlier call wrote it is kept, unless `overwrite` was given.
        """
        out = self._out
        if out is None:
            yield None
            return
        with renewing(out, overwrite=self._overwrite) as staging:
            yield staging
            files = sorted(os.listdir(staging))
            self._refuse_foreign(files)
            others = [
                file for file in self._earlier if file not in files and (out / file).is_file()
            ]
            # Without `overwrite` they are of this same result, and stay.
            outdated, files = (others, files) if self._overwrite else ([], sorted(files + others))
            record = {"origin": self._origin, "files": files, "summary": plain(self.summary)}
            write_file(staging / self._name, (json.dumps(record, indent=2) + "\n").encode())
        for file in outdated:
            (out / file).unlink()


def plain(value: Any) -> Any:
    """The value in the types that JSON has; what is not finite becomes None."""

    def simpler(thing: Any) -> Any:
        return thing.tolist() if hasattr(thing, "tolist") else str(thing)

    return json.loads(json.dumps(value, default=simpler), parse_constant=lambda _: None)
