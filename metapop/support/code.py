"""Which code made a result. Two commits can share a version, and still give other numbers."""

import hashlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from metapop import __version__

_PACKAGE = Path(__file__).parents[1]
# These show results, and make none.
_SHOWING = ("cli", "figures", "report")


def source_digest(files: Iterable[Path]) -> str:
    """Equal for the same source, wherever it is installed and however its lines end."""
    contents = (file.read_bytes().replace(b"\r\n", b"\n") for file in files)
    return hashlib.sha256(b"\0".join(sorted(contents))).hexdigest()[:12]


# Taken on import, since the files may change under a process that is running.
CODE = source_digest(
    file
    for package in (_PACKAGE, _PACKAGE.with_name("landscapes"))
    for file in package.rglob("[!.]*.py")
    if file.relative_to(package).parts[0] not in _SHOWING
)


def identity() -> dict[str, str]:
    """As it is stored with a result."""
    return {"metapop": __version__, "code": CODE}


def other_maker(stored: Mapping[str, Any]) -> str | None:
    """The name of the code that a stored `identity` stands for, unless it is this code."""
    if stored.get("code") == CODE:
        return None
    version = stored.get("metapop", stored.get("version"))
    return f"{'another build of ' * (version == __version__)}metapop {version}"


def kept_as_it_is(place: Path, result: str, maker: str) -> str:
    """The message for a call whose finished result is there already, from other code."""
    return (
        f"{place} already holds this {result}, made by {maker}. It is used as it is, and nothing "
        f"is run. To compute it anew with this metapop {__version__}, choose another place, or "
        "replace it with overwrite=True (--overwrite)."
    )


def not_continued(place: Path, result: str, maker: str) -> str:
    """The message for a call that would add to what other code began."""
    return (
        f"{place} holds a {result} from {maker}, whose numbers may differ, so this metapop "
        f"{__version__} adds nothing to it. Go on with that code, choose another place, or "
        "compute everything anew with overwrite=True (--overwrite)."
    )
