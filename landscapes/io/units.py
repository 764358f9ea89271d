"""Units of length and area, in options and in column names."""

import re
import unicodedata

from landscapes.errors import LandscapeError, unknown
from landscapes.io.notes import Notes

LENGTHS = {"m": 1.0, "km": 1000.0, "cm": 0.01, "mm": 0.001}
LENGTHS |= {"ft": 0.3048, "us-ft": 1200 / 3937, "mi": 1609.344}
AREAS = {
    "m2": 1.0,
    "ha": 1e4,
    "km2": 1e6,
    "cm2": 1e-4,
    "mm2": 1e-6,
    "ft2": 0.3048**2,
    "acre": 4046.8564224,
    "mi2": 1609.344**2,
}
_WORDS = {
    "m": "m meter meters metre metres",
    "km": "km kilometer kilometers kilometre kilometres",
    "cm": "cm centimeter centimeters centimetre centimetres",
    "mm": "mm millimeter millimeters millimetre millimetres",
    "ft": "ft foot feet",
    "us-ft": "usft ftus ussurveyfoot ussurveyfeet",
    "mi": "mi mile miles",
    "ha": "ha hectare hectares hectareas hektar hect hecta hectar hm2",
    "acre": "acre acres ac",
    "degree": "deg degree degrees dd decimaldegrees",
}
_SPELLINGS = {word: unit for unit, words in _WORDS.items() for word in words.split()}
_SPELLINGS |= {
    form.format(word): f"{unit}2"
    for word, unit in _SPELLINGS.items()
    for form in ("{}2", "sq{}", "square{}", "{}sq", "q{}")
    if f"{unit}2" in AREAS
}


def words(name: object) -> list[str]:
    """The words of a column's name, in small letters and without accents."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", str(name))
    letters = (c for c in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(c))
    return re.findall(r"[^\W_]+", "".join(letters).casefold())


def key(name: object) -> str:
    """A name without its letter case, accents, spaces and punctuation."""
    return "".join(words(name))


def split_unit(name: object) -> tuple[str, str | None]:
    """The key of a column's name less its unit, and the unit: "Area (km²)" is ("area", "km2")."""
    parts = words(name)
    for start in range(max(0, len(parts) - 4), len(parts)):  # no unit has more words
        if unit := _SPELLINGS.get("".join(parts[start:])):
            return "".join(parts[:start]).removesuffix("in" if "in" in parts else " "), unit
    whole = "".join(parts)
    if (glued := re.fullmatch("(area|size|x|y)(.+)", whole)) and glued[2] in _SPELLINGS:
        return glued[1], _SPELLINGS[glued[2]]
    for place, part in enumerate(parts):  # as in "area_ha_2010" and "ha_total"
        if _SPELLINGS.get(part) in AREAS:
            return "".join(parts[:place] + parts[place + 1 :]), _SPELLINGS[part]
    return whole, None


def checked_unit(option: str, given: object, known: dict[str, float]) -> str | None:
    """The short name of the unit that an option gives."""
    if given is None:
        return None
    unit = _SPELLINGS.get(key(given))
    if unit not in known:
        raise LandscapeError(unknown(option, given, known))
    return unit


def settled_unit(option: str, given: str | None, heading: str | None, notes: Notes) -> str | None:
    """The unit that the option gives, or else the one in the header."""
    if given and heading and given != heading:
        notes.warn(f"The header gives the unit {heading}, and {option}={given!r} overrides that.")
    return given or heading
