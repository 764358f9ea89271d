"""The flags that say how to read surveys, for every command that takes them."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import metapop
from metapop.cli.output import option, speaking_of_flags, with_flags

if TYPE_CHECKING:
    import pandas as pd

_MEANING = "([^=]*)=([^=,]+)(?:,|$)"


def _flag(text: str, metavar: str = "COLUMN") -> Any:
    return option(f"{text[0].upper()}{text[1:]}.", metavar, heading="Reading the surveys")


def survey_flags(
    patch: Annotated[str | None, _flag("the ids; false follows the map's order")] = None,
    year: Annotated[str | None, _flag("the years or dates")] = None,
    state: Annotated[str | None, _flag("the states; several with commas between")] = None,
    count: Annotated[str | None, _flag("one species' counts; true if columns are years")] = None,
    host: Annotated[str | None, _flag("the host's counts")] = None,
    parasitoid: Annotated[str | None, _flag("the parasitoid's counts")] = None,
    parasitoid_unknown: Annotated[
        list[str] | None, _flag("the years when it was not sought", "YEAR,...")
    ] = None,
    where: Annotated[str | None, _flag("picks rows, as in \"region = 'north'\"", "SQL")] = None,
    finds: Annotated[
        str | None, _flag("the species' rows, as in \"species = 'newt'\"; others are visits", "SQL")
    ] = None,
    meanings: Annotated[
        list[str] | None, _flag("what words mean: ja=occupied,nein=empty", "WORD=STATE,...")
    ] = None,
    missing: Annotated[
        list[str] | None, _flag("the codes for a visit that was not made, or none", "CODE,...")
    ] = None,
    unlisted: Annotated[
        str | None, _flag("what patches without a row were", "unvisited|empty")
    ] = None,
    visits_per_year: Annotated[
        str | None, _flag("how many columns make a year, or each year", "N,...")
    ] = None,
    sheet: Annotated[str | None, _flag("the sheet of a workbook", "NAME")] = None,
    layer: Annotated[str | None, _flag("the layer of a map's file", "NAME")] = None,
    encoding: Annotated[str | None, _flag("the code page, such as cp1250", "NAME")] = None,
    decimal: Annotated[str | None, _flag("the decimal mark", ".|,")] = None,
) -> dict[str, Any]:
    """The options of `read_surveys`, each None unless it is given."""
    options: dict[str, Any] = dict(locals())
    if patch and patch.lower() == "false":
        options["patch"] = False
    if count and count.lower() == "true":
        options["count"] = True
    options["missing"] = (
        [one for one in _items(missing) if one.lower() != "none"] if missing else None
    )
    options["meanings"] = _meanings(meanings) if meanings else None
    options["parasitoid_unknown"] = _whole("parasitoid-unknown", parasitoid_unknown or [])
    options["visits_per_year"] = _whole("visits-per-year", [visits_per_year or ""])
    return options


def read_as_flagged(
    path: Path, options: dict[str, Any], *, each_visit: bool = False
) -> "pd.DataFrame":
    """`read_surveys` for a fit, with errors, warnings and notes that name flags."""

    given = {name: value for name, value in options.items() if value is not None}
    with speaking_of_flags(options):
        visits = metapop.read_surveys(path, **given, each_visit=each_visit)
    visits.attrs["notes"] = [with_flags(note, options) for note in visits.attrs["notes"]]
    return visits


def _meanings(texts: list[str]) -> dict[str, str]:
    """A word may hold commas, and a state may not."""
    pairs = []
    for text in texts:
        if not re.fullmatch(f"(?:{_MEANING})+", text):
            raise metapop.MetapopError(
                f"--meanings takes words and their states, as ja=occupied,nein=empty, not {text!r}."
            )
        pairs += re.findall(_MEANING, text)
    return {word.strip(): state.strip() for word, state in pairs}


def _items(texts: list[str]) -> list[str]:
    return [item.strip() for text in texts for item in text.strip("[]").split(",") if item.strip()]


def _whole(flag: str, texts: list[str]) -> list[int] | None:
    for item in _items(texts):
        if not re.fullmatch("-?[0-9]{1,9}", item):
            raise metapop.MetapopError(
                f"--{flag} takes whole numbers, with commas between them, not {item!r}."
            )
    return [int(item) for item in _items(texts)] or None
