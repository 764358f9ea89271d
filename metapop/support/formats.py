"""The formats of stored results, with their headers, versions and checksums.

docs/reference/formats.md describes each, and is a promise.
"""

import hashlib
import json
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from metapop.support.errors import MetapopError
from metapop.support.netcdf import attribute_text

# What the libraries raise on a file that is damaged, or that holds something else.
DAMAGE = (OSError, LookupError, ValueError, RuntimeError, TypeError, AttributeError, zlib.error)


@dataclass(frozen=True)
class Format:
    """One kind of stored result.

    Attributes:
        kind: its name in the header, and in messages.
        file: the file that marks a folder as holding one.
        version: the one that is written. Every earlier one is read too.
        unfinished: what lies beside the file, whose name is {}, after an interruption.
    """

    kind: str
    file: str
    version: int = 1
    unfinished: str = "{}.partial"

    @property
    def label(self) -> str:
        return f"metapop {self.kind}"

    def header(self, **descriptions: object) -> dict[str, Any]:
        """The attributes of a file: its format and version, and each description as JSON."""
        texts = {name: json.dumps(description) for name, description in descriptions.items()}
        return {"format": self.label, "format_version": self.version, **texts}

    def check_header(self, header: Mapping[Any, Any], path: Path) -> None:
        """Refuse a file of another format, or of a later version of this one."""
        if attribute_text(header.get("format")) != self.label:
            raise MetapopError(f"{path} is not a {self.kind} saved by metapop. Check the path.")
        if (version := int(np.ravel(header["format_version"])[0])) > self.version:
            raise MetapopError(
                f"{path} has {self.kind} format version {version}, and this metapop reads up to "
                f"{self.version}. Upgrade metapop-graph to open it."
            )

    def is_begun(self, path: Path) -> bool:
        return (path.parent / self.unfinished.format(path.name)).exists()

    @contextmanager
    def reading(self, path: Path, cure: str = "Restore a copy, or run it again.") -> Iterator[None]:
        """Turn any failure to read the file within the block into one plain error."""
        if not path.is_file():
            cure = cure_if_missing(self.is_begun(path))
            raise MetapopError(f"There is no {self.kind} file {path}. {cure}")
        path.open("rb").close()  # a refused permission is not damage
        try:
            yield
        except MetapopError:
            raise
        except DAMAGE as problem:
            raise MetapopError(
                f"{path} is damaged, or is not a {self.kind} ({problem}). {cure}"
            ) from None


RUN = Format("run", "run.nc", version=3)
SWEEP = Format("sweep", "sweep.json", version=3)
STUDY = Format("study", "study.nc", version=3, unfinished="tasks/seed.txt")
POSTERIOR = Format("posterior", "posterior.nc", version=2)
# The tables and pictures of `metapop fit`, which have no header and serve only its report.
FIT = Format("fit", "fit.json")
FORMATS = (STUDY, SWEEP, RUN, POSTERIOR, FIT)


def cure_if_missing(begun: bool) -> str:
    return "It is unfinished: repeat its command to go on." if begun else "Check the path."


def checksum(*parts: str | np.ndarray) -> str:
    """The SHA-256 of texts and arrays, one after the other."""
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part.encode() if isinstance(part, str) else part.tobytes())
    return digest.hexdigest()


def verify(header: Mapping[Any, Any], computed: str) -> None:
    """Within `Format.reading`, report a wrong checksum as damage."""
    if attribute_text(header["checksum"]) != computed:
        raise ValueError("its contents do not match their checksum")


def landscape_variables(packed: Mapping[str, tuple[str, np.ndarray]]) -> dict[str, Any]:
    """The arrays of `landscapes.storage.pack`, as the variables of a file."""
    return {f"landscape_{name}": ((axis,), values) for name, (axis, values) in packed.items()}


def landscape_arrays(variables: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Those of a file's variables that `landscapes.storage.unpack` takes."""
    return {
        name.removeprefix("landscape_"): array.astype(object) if array.dtype.kind in "UT" else array
        for name, array in variables.items()
        if name.startswith("landscape_")
    }
