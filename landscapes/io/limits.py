"""The sizes beyond which a file is refused before it is read."""

from landscapes.errors import LandscapeError

RASTER_CELLS = 200_000_000
RASTER_PATCHES = 1_000_000
UNPACKED_BYTES = 2_000_000_000
TABLE_BYTES = 500_000_000
SHEET_CELLS = 50_000_000


def require_at_most(size: int, limit: int, what: str, cure: str) -> None:
    """Refuse `size` if it is over the limit. `what` has a `{}` for the size."""
    if size > limit:
        sentence = what.replace("{}", f"{size:,}")
        raise LandscapeError(f"{sentence}, and the limit is {limit:,}. {cure}")
