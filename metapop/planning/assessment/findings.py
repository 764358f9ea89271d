"""An assessment in plain words."""

from collections.abc import Callable

import pandas as pd

from landscapes.io.notes import counted, percent
from metapop.planning.assessment.basis import Basis, Knowledge
from metapop.planning.assessment.cases import Case
from metapop.support.errors import listing
from metapop.support.wording import subject

# A guess that moves the risk by more than this, or a third of the top patches, is worth measuring.
_RISK_MOVED, _TOP_MOVED = 0.1, 1 / 3
# The top stands out if its mean importance is this many times the median patch's.
_STANDS_OUT = 1.25


def count(value: float) -> str:
    return f"{value:,.0f}" if value >= 10 else f"{value:.1f}".removesuffix(".0")


def guess_in_words(name: str, value: float) -> str:
    return f"{value:,.6g} m" if name == "dispersal" else percent(value, 3)


def forecast(basis: Basis, case: Case) -> list[str]:
    steps, land = case.study.options["steps"], case.study.landscape
    when = f"In {steps:,} years" if basis.year is None else f"In {basis.year + steps}"
    sentences = []
    for species in basis.model.species:
        found = case.numbers(species)
        start = "now" if basis.year is None else f"in {basis.year}"
        start = start if basis.found is not None else "at the start"
        risk, low, high = (
            percent(found[f"extinction_probability{end}"]) for end in ("", "_low", "_high")
        )
        fate = f"It is gone by then in {risk} of the futures (95% interval {low} to {high})."
        if not found["extinction_probability"]:
            fate = (
                f"It died out in none of {case.study.replicates:,} futures, so under this model "
                f"that risk is below {high}."
            )
        sentences.append(
            f"{when} {subject(species)} holds on average {count(found['patches'])} of the "
            f"{len(land):,} patches{_alone(species)}, against {count(found['patches_now'])} "
            f"{start}. In 95% of the futures it holds {count(found['patches_range_low'])} to "
            f"{count(found['patches_range_high'])}. {fate}"
        )
    return sentences


def ranking(case: Case) -> list[str]:
    land, species = case.study.landscape, case.study.model.species[0]
    found, area = case.numbers(species), land.areas[case.top].sum() / land.areas.sum()
    if not case.patches[species]["importance"].any():
        return [f"No patch can be ranked, since {subject(species)} holds none in the forecast."]
    ids = listing(land.ids[case.top], most=len(case.top))
    which, them = (
        ("patches that matter most are", "them")
        if len(case.top) > 1
        else ("patch that matters most is", "it")
    )
    importance = case.patches[species]["importance"]
    top, usual = importance.iloc[case.top].mean(), importance.median()
    flat = (
        f" But the ranking is weak: its top has an importance of {top:.2f}, and the median patch "
        f"{usual:.2f}."
    )
    return [
        f"The {which} {ids}, with {percent(area)} of the area. Without {them} {subject(species)} "
        f"ends with {count(found['without_top_patches'])} patches{_alone(species)} on average, "
        f"and is gone in {percent(found['without_top_extinction_probability'])} of the futures."
        + flat
        * bool(top < _STANDS_OUT * usual)
    ]


def method(basis: Basis, known: Knowledge) -> str:
    if known.visits is not None:
        surveys = f"{counted(known.visits['year'].nunique(), 'year')} of surveys"
        if basis.method == "infer":
            return (
                f"The model was inferred from {surveys}, and the forecast counts its uncertainty."
            )
        return (
            f"The model was fitted to {surveys}, which were taken as correct. The forecast takes "
            "its estimates as exact and all years as alike, so its ranges and risks are too small."
        )
    source, usual = "guesses", "colonists and extinction"
    if isinstance(known.occupancy, str):
        source, usual = f"the one survey in {known.occupancy!r}", "colonists"
    return (
        f"The model was calibrated to {source}, with default values for the effect of area on "
        f"{usual}. The forecast takes it as exact, and assumes a steady state with all years "
        "alike. So a rise or fall in it is no evidence of a trend, and its risk leaves out bad "
        "years. Surveys of several years can show both."
    )


def guesses(known: Knowledge, main: Case, table: pd.DataFrame) -> list[str]:
    if not known.guesses:
        return []
    given = ", ".join(f"{k} {guess_in_words(k, value)}" for k, value in known.guesses.items())
    sentences = [
        f"{'These are guesses' if len(known.guesses) > 1 else 'This is a guess'}: {given}."
    ]
    found, held = main.numbers(main.study.model.species[0]), table.dropna()
    if len(held):

        def span(key: str, shown: Callable[[float], str]) -> str:
            values = [found[key], *held[key]]
            return " to ".join(dict.fromkeys(map(shown, (min(values), max(values)))))

        top, same = len(main.top), int(held["same_top"].min())
        stays = f"as few as {same} of the top {top} stay there"
        if same == top or top == 1:
            stays = f"the top of the ranking {'stays the same' if same == top else 'changes'}"
        sentences[0] += (
            f" With one off by half, the forecast is {span('patches', count)} patches and the risk "
            f"{span('extinction_probability', percent)}, and {stays}."
        )
        moved = (held["extinction_probability"] - found["extinction_probability"]).abs()
        moved = pd.concat(
            [moved / _RISK_MOVED, (1 - held["same_top"] / len(main.top)) / _TOP_MOVED]
        )
        if moved.max() > 1:
            name = held["guess"][moved.idxmax()]
            sentences[0] += f" The answer depends most on the {name}."
    for row in table[table["same_top"].isna()].itertuples():
        value = guess_in_words(row.guess, row.value)
        sentences.append(f"No model was found for this map with the {row.guess} at {value}.")
    return sentences


def _alone(species: str) -> str:
    return " free of the parasitoid" * (species == "host")
