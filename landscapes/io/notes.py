"""The record of how a file was understood."""

from landscapes.errors import warn

NUMBERED = "The ids are the numbers of the"
WEIGHTS = "Weights are the"
MERGED = "Rows with one id and one place are one patch"


class Notes(list[str]):
    """Sentences for `Landscape.notes`."""

    def warn(self, message: str) -> None:
        """Record something that was assumed, repaired or dropped, and tell the caller now."""
        self.append(message)
        warn(message)


def counted(count: int, noun: str) -> str:
    """Such as "1 row" or "1,200 patches"."""
    ending = "" if count == 1 else "es" if noun.endswith("ch") else "s"
    return f"{count:,} {noun}{ending}"


def rounded(value: float, digits: int = 3) -> str:
    """To so many significant digits, such as "12,300" or "0.0123"."""
    return f"{float(f'{value:.{digits}g}'):,.12g}"


def percent(share: float, digits: int | None = None) -> str:
    """Such as "37%", or "36.8%" to three significant `digits`.

    Without `digits`, a share near 0 or 1 gets decimals, so that a small risk does not read as none.
    """
    if digits is not None:
        text = rounded(100 * share, digits)
    else:
        from_end = min(share, 1 - share) + 1e-12  # 1 − 0.99 is a little off 0.01
        whole = not 0 < share < 1 or from_end >= 0.01
        text = f"{100 * share:z.{0 if whole else 1 if from_end >= 0.001 else 3}f}"
    return text.replace("-", "−", text.startswith("-")) + "%"
