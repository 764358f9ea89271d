"""The flags that say what to estimate, for every command that fits a model."""

from collections.abc import Mapping
from typing import Annotated, Any

import metapop
from metapop.cli.output import option

Span = tuple[int, int] | None
Texts = list[str] | None


def model_flags(
    fixed: Annotated[Texts, option("Hold a parameter; repeatable.", "NAME[=VALUE]")] = None,
    free: Annotated[Texts, option("Also fit one that is switched off; repeatable.", "NAME")] = None,
    years: Annotated[Span, option("Use only the surveys in these years.", "FIRST LAST")] = None,
    covariates: Annotated[
        Texts,
        option("Columns that act on a part, as in rate=forest; repeatable.", "PART=COLUMN,..."),
    ] = None,
    conditions: Annotated[
        Texts, option("Covariates by year, in place of the scenario's; repeatable.", "FILE")
    ] = None,
) -> dict[str, Any]:
    """The options that `fit` and `infer` share. `with_values` completes them."""
    columns: dict[str, list[str]] = {}
    for text in covariates or []:
        part, _, names = text.partition("=")
        if not _items(names):
            raise metapop.MetapopError(f"--covariates {text} names no column. Write rate=forest.")
        columns.setdefault(part.strip(), []).extend(_items(names))
    options = {"fixed": fixed or [], "free": free or [], "years": years}
    further = {"covariates": columns, "conditions": conditions}
    return options | {name: given for name, given in further.items() if given}


def inference_flags(
    detection: Annotated[
        Texts, option("Hold the chance that a visit finds a population.", "[STATE=]CHANCE")
    ] = None,
    year_effects: Annotated[
        Texts, option("What differs between years.", "true|false|NAME,...")
    ] = None,
    patch_effects: Annotated[
        Texts, option("What differs between patches in a lasting way.", "true|false|NAME,...")
    ] = None,
    priors: Annotated[
        Texts, option("The range that holds 95% of a prior; repeatable.", "NAME=LOW,HIGH")
    ] = None,
    hindcast: Annotated[
        int | None, option("Fit up to this year, and forecast the later surveys.", "YEAR")
    ] = None,
    chains: Annotated[int | None, option("The number of chains; by default 4.", "N")] = None,
    effective_draws: Annotated[int | None, option("Run until there are so many: 400.", "N")] = None,
    iterations: Annotated[int | None, option("The most that a chain may take.", "N")] = None,
) -> dict[str, Any]:
    """The further options of `infer`, each None unless it is given."""
    options: dict[str, Any] = dict(locals())
    if detection and len(detection) == 1 and "=" not in detection[0]:
        options["detection"] = _numbers("--detection", f"={detection[0]}", "0.8")[1][0]
    elif detection:
        pairs = (_numbers("--detection", text, "host=0.8") for text in detection)
        options["detection"] = {state: chance for state, (chance,) in pairs}
    for key, texts in {"year_effects": year_effects, "patch_effects": patch_effects}.items():
        if texts:
            names = _items(",".join(texts))
            options[key] = {"true": True, "false": False}.get(",".join(names).lower(), names)
    if priors:
        options["priors"] = dict(_numbers("--priors", text, "width=200,2000") for text in priors)
    return options


def with_values(options: Mapping[str, Any], parameters: Mapping[str, float]) -> dict[str, Any]:
    """The options that were given, with `fixed` as a value for each name."""
    from metapop.support.errors import check_keys

    held = {}
    for text in options["fixed"]:
        if "=" in text:
            name, (value,) = _numbers("--fixed", text, f"{text.partition('=')[0].strip()}=0.5")
        else:
            check_keys("parameter", [name := text.strip()], parameters)
            value = parameters[name]
        held[name] = value
    return {**options, "fixed": held}


def _items(text: str) -> list[str]:
    return [item.strip() for item in text.split(",") if item.strip()]


def _numbers(flag: str, text: str, example: str) -> tuple[str, list[float]]:
    """A name and as many numbers as the example has."""
    name, _, rest = text.partition("=")
    try:
        values = [float(item) for item in _items(rest)]
    except ValueError:
        values = []
    if len(values) != len(_items(example)):
        raise metapop.MetapopError(
            f"{flag} {text.removeprefix('=')} does not end in "
            f"{'two numbers' if ',' in example else 'a number'}. Write it as {example}."
        )
    return name.strip(), values
