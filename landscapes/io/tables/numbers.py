"""Numbers as people spell them."""

import re

import pandas as pd

MISSING = ("", "na", "n/a", "#n/a", "<na>", "nan", "null", "#null!", "n.a.", "-", "–", "—", ".")
_EXPONENT = r"(?:[eE][+-]?[0-9]+)?"
_GAPS = " \xa0\u2009\u202f'’"


def _pattern(decimal: str, group: str) -> str:
    grouped = "|".join(f"[1-9][0-9]{{0,2}}(?:[{marks}][0-9]{{3}})+" for marks in (group, _GAPS))
    whole = f"(?:[0-9]+|{grouped})"
    return f"(?:[+−-]?(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+){_EXPONENT})"


# What a number looks like, given its decimal mark.
SPELLINGS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_ANY = re.compile("|".join(SPELLINGS.values()))
_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([NSEW+−-]?)\s*{_PART}\s*(?:(?:[°º˚d:]|(?<=\s))\s*(?:{_PART}\s*['′’´m:]?\s*"
    rf"(?:(?<=['′’´m:\s]){_PART}\s*(?:[\"″”s]|''|′′|’’)?)?)?)?\s*([NSEW]?)"
)


def is_number(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark."""
    return _ANY.fullmatch(cell) is not None


def is_missing(cells: pd.Series) -> pd.Series:
    """Which cells are empty, or spell a missing value."""
    return cells.str.lower().isin(MISSING)


def spelled_with(cells: pd.Series, decimal: str) -> pd.Series:
    """Which cells are numbers if this is the decimal mark."""
    return cells.str.fullmatch(SPELLINGS[decimal]).astype(bool)


def evident_marks(cells: pd.Series) -> set[str]:
    """The decimal marks that some cell cannot do without: "1.5" needs one, "1.500" does not."""
    point, comma = spelled_with(cells, "."), spelled_with(cells, ",")
    return {mark for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()}


def to_floats(cells: pd.Series, decimal: str) -> pd.Series:
    """The value of each cell; NaN for those that are not numbers."""
    plain = cells.where(spelled_with(cells, decimal), "nan")
    plain = plain.str.replace(f"[{_GAPS}{',' if decimal == '.' else '.'}]", "", regex=True)
    plain = plain.str.replace(",", ".").str.replace("−", "-")
    return pd.Series(plain.to_numpy(dtype=object).astype(float), index=cells.index)


def to_degrees(cell: str) -> float:
    """The value of an angle such as 60°19'48"N, N51 12.5 or 19.76 W; NaN if it is not one."""
    cell = " ".join(cell.split())  # the pattern would try every way to share out a run of spaces
    match = _ANGLE.fullmatch(cell) if len(cell) < 100 else None
    if match is None or (match[1] and match[5] and match[1] + match[5] not in ("-S", "-W")):
        return float("nan")
    degrees, minutes, seconds = (
        float((part or "0").replace(",", ".")) for part in match.group(2, 3, 4)
    )
    if max(minutes, seconds) > 60 or (match[3] and degrees % 1) or (match[4] and minutes % 1):
        return float("nan")
    sign = -1 if (match[1] or match[5]) in ("S", "W", "-", "−") else 1
    return sign * (degrees + minutes / 60 + seconds / 3600)
