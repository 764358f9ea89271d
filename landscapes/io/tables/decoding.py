"""From the bytes of a text file to its text."""

import codecs
import re
import unicodedata

from landscapes.errors import LandscapeError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Statistical detection is poor on a few place names, so first see whether a common code page
# spells them all with the letters of one language.
_WESTERN = ("åäöéü", "æøåé", "äöüßé", "àâçéèêëîïôùûœ", "áéíóúñü", "áàâãçéêíóôõúü", "àèéìòùïç")
_ALPHABETS = (
    ("cp1252", (*_WESTERN, "áðéíóúýþæö")),
    ("cp1250", ("áčďéěíňóřšťúůýžäôľ", "ąćęłńóśźż", "áéíóöőúüű", "ăâîşţ", "čćđšž")),
    ("cp1252", ("".join(_WESTERN),)),
    ("mac_roman", _WESTERN),
    ("cp850", _WESTERN),
)
_SIGNS = "\xa0°²³µº±×–—’‘“”…€£§©"


def decode(data: bytes, name: str, encoding: str | None = None) -> tuple[str, str | None]:
    """The text with plain line ends, and the code page if it had to be guessed."""
    guess = None
    chosen = encoding or _evident(data)
    if chosen is None and (mended := _mostly_utf8(data)):
        data, chosen, guess = mended, "utf-8", "utf-8 mixed with cp1252"
    if chosen is None:
        chosen = guess = _code_page(data)
    try:
        text = data.decode(chosen)
    except LookupError:
        raise LandscapeError(f"Unknown encoding {chosen!r}. Give one such as 'cp1252'.") from None
    except UnicodeError:
        raise LandscapeError(
            f"{name} is not valid {chosen} text. Save it as UTF-8, or pass its encoding=...."
        ) from None
    text = text.replace("\ufeff", "").rstrip("\x1a")
    text = unicodedata.normalize(
        "NFC", re.sub('\0+(?=[,;\t\r\n"]|$)', "", text) if "\0" in text else text
    )
    if re.search("[\0-\x08]", text[:100_000]) or text.startswith("<?xml"):
        raise LandscapeError(
            f"{name} is not a text table, nor a known kind of map file. Save it as CSV, xlsx, "
            "GeoPackage, shapefile, GeoJSON, KML, GPX, GeoParquet, GeoTIFF or an ASCII grid."
        )
    return re.sub("\r\r?\n?", "\n", text) if "\r" in text else text, guess


def _evident(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:2000]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return None
    return "utf-8"


def _mostly_utf8(data: bytes) -> bytes | None:
    """The mended bytes of a UTF-8 file into which a few Windows letters were pasted."""
    text = data.decode("utf-8", "surrogateescape")
    stray = "[\udc80-\udcff]"
    if len(re.findall(stray, text)) > len(re.findall("[\x80-\ud7ff]", text)):
        return None
    return re.sub(
        stray, lambda found: bytes([ord(found[0]) - 0xDC00]).decode("cp1252", "replace"), text
    ).encode()


def _code_page(data: bytes) -> str:
    lines = b"\n".join([line for line in data.splitlines() if not line.isascii()][:500])
    for encoding, alphabets in _ALPHABETS:
        text = unicodedata.normalize("NFC", lines.decode(encoding, "replace"))
        letters = set(re.sub(f"[\0-\x7f{_SIGNS}]", "", text).lower())
        # A sign within a word, a capital after a small letter or a run of accents is a misreading.
        odd = re.search(r"[a-z][³±“”…€£§©À-ÖØ-Þ][a-z]|[A-Za-z][“”][a-z]|[À-ÿ]{4}", text)
        if not odd and any(letters <= set(alphabet) for alphabet in alphabets):
            return encoding
    from charset_normalizer import from_bytes

    # Any even number of bytes passes for UTF-16, and a real one has been recognised by now.
    matches = from_bytes(lines, cp_exclusion=["utf_16", "utf_16_be", "utf_16_le"])
    best = matches.best()
    if best is None:
        return "latin-1"
    western = [match for match in matches if "cp1252" in match.could_be_from_charset]
    return "cp1252" if western and western[0].chaos <= best.chaos else best.encoding
