"""The record of how a file was understood."""

import inspect
import warnings

from landscapes.errors import LandscapeWarning

NUMBERED = "The ids are the numbers of the"


class Notes(list[str]):
    """Sentences for `Landscape.notes`."""

    def warn(self, message: str) -> None:
        """Record something that was assumed, repaired or dropped, and tell the caller now."""
        self.append(message)
        frame, level = inspect.currentframe(), 1
        while frame is not None and frame.f_globals.get("__name__", "").startswith("landscapes."):
            frame, level = frame.f_back, level + 1
        warnings.warn(message, LandscapeWarning, stacklevel=level)


def counted(count: int, noun: str) -> str:
    """Such as "1 row" or "1,200 patches"."""
    ending = "" if count == 1 else "es" if noun.endswith("ch") else "s"
    return f"{count:,} {noun}{ending}"


def rounded(value: float, digits: int = 3) -> str:
    """To so many significant digits, such as "12,300" or "0.0123"."""
    return f"{float(f'{value:.{digits}g}'):,.12g}"
