"""Words and numbers as the findings give them."""

import math
import re
import shlex
import sys
from typing import Any


def subject(species: str) -> str:
    """A state's name as it reads in a sentence."""
    if len(species) == 1 and species.islower():  # "the a" is hard to read
        return f"the species {species}"
    return "the species" if species == "occupied" else f"the {species}"


def amount(value: float, *, signed: bool = False) -> str:
    """A number of patches or steps, to a precision that a reader can use."""
    decimals = 0 if abs(value) >= 100 or value == 0 else 1 if abs(value) >= 1 else 2
    if 0 < abs(value) < 0.01:
        decimals = min(-math.floor(math.log10(abs(value))), 6)
    return f"{value:{'+' if signed and value else ''}z,.{decimals}f}".replace("-", "−")


def figure(value: Any) -> str:
    """A table's cell: numbers to three significant digits or to the unit, and a dash for none."""
    if isinstance(value, str | bool):
        return str(value)
    if value is None or math.isnan(value):
        return "–"
    text = f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return text.replace("inf", "∞").replace("-", "−")


def interval(estimate: float, low: float, high: float) -> str:
    """The three numbers to one decimal: the one that shows the interval's width to two digits."""
    if math.isnan(low) or low == high:
        return figure(estimate)
    texts = [figure(one) for one in (estimate, low, high)]
    if 1e-9 < high - low < math.inf:
        decimals = max(0, 1 - math.floor(math.log10(high - low)))
        texts = [f"{one:z,.{decimals}f}".replace("-", "−") for one in (estimate, low, high)]
    return "{} ({} to {})".format(*texts)


def command_line(*arguments: object) -> str:
    """A metapop command, quoted for this platform's shell, which on Windows is cmd.exe."""
    quote = _quoted_for_windows if sys.platform == "win32" else shlex.quote
    return " ".join(["metapop", *(quote(str(argument)) for argument in arguments)])


def _quoted_for_windows(text: str) -> str:
    """`subprocess.list2cmdline` would leave & and < bare, which cmd.exe takes for its own."""
    if re.fullmatch(r"[\w.:/\\+-]+", text):
        return text
    # Backslashes are doubled before a quotation mark, including the one that closes the text.
    return '"' + re.sub(r'(\\+)(?="|\Z)', r"\1\1", text).replace('"', '""') + '"'


def apart(keep_every: int) -> str:
    """What follows a span of steps, if snapshots were kept of only some."""
    return f" (one in every {keep_every:,})" if keep_every > 1 else ""
