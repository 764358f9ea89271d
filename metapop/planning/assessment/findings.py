"""An assessment in plain words."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from landscapes.io.notes import counted, percent
from metapop.inference.problem import FEWEST_FOR_EFFECTS
from metapop.planning.assessment.basis import Basis, Knowledge
from metapop.planning.assessment.cases import Case
from metapop.scenarios.design import BASELINE
from metapop.support.errors import listing
from metapop.support.wording import subject

# A guess that moves the risk by more than this, or a third of the top patches, is worth measuring.
_RISK_MOVED, _TOP_MOVED = 0.1, 1 / 3
# The top stands out if its mean importance is this many times the median patch's.
_STANDS_OUT = 1.25
# From this chance on, the surveys show a trend, and do not just hint at one.
_CLEAR = 0.975
_CHANGED = "guess halved or raised by half"


def count(value: float) -> str:
    return f"{value:,.0f}" if value >= 10 else f"{value:.1f}".removesuffix(".0")


def guess_in_words(name: str, value: float) -> str:
    units = {"dispersal": f"{value:,.6g} m", "variation": f"{value:.3g}"}
    return units.get(name, percent(value, 3))


def forecast(basis: Basis, known: Knowledge, case: Case, table: pd.DataFrame) -> list[str]:
    """A finding for each species. The first ends in the caveat that matters most."""
    steps, land = case.study.options["steps"], case.study.landscape
    when = f"In {steps:,} years" if basis.year is None else f"In {basis.year + steps}"
    start = "now" if basis.year is None else f"in {basis.year}"
    start = start if basis.found is not None else "at the start"
    sentences = []
    for species in basis.model.species:
        found = case.numbers(species)
        text = (
            f"{when}{', if the trend stops now,' * basis.has_trend} {subject(species)} holds on "
            f"average {count(found['patches'])} of the {len(land):,} patches{_alone(species)}, "
            f"against {count(found['patches_now'])} {start}. In 95% of the futures it holds "
            f"{_range(found)}. {_fate(found, case.study.replicates)}"
        )
        if basis.has_trend:
            text += (
                f" If the trend goes on, it holds {count(found['trend_patches'])} "
                f"({_range(found, 'trend_')}){_gone(found, 'trend_')}."
            )
        sentences.append(text)
    sentences[0] += f" {_caveat(basis, known, case, table)}"
    return sentences


def _range(found: dict[str, float], prefix: str = "") -> str:
    ends = (count(found[f"{prefix}patches_range_{end}"]) for end in ("low", "high"))
    return " to ".join(dict.fromkeys(ends))


def _gone(found: dict[str, float], prefix: str) -> str:
    """An alternative's risk, unless colonists from outside leave none."""
    risk = percent(found[f"{prefix}extinction_probability"])
    return "" if "closed_patches" in found else f", and is gone in {risk} of the futures"


def _fate(found: dict[str, float], futures: int) -> str:
    if "closed_patches" in found:
        return (
            "With colonists from outside it is never gone for good. Without them it is gone by "
            f"then in {percent(found['closed_extinction_probability'])} of the futures."
        )
    risk, low, high = (
        percent(found[f"extinction_probability{end}"]) for end in ("", "_low", "_high")
    )
    if found["extinction_probability"]:
        return f"It is gone by then in {risk} of the futures (95% interval {low} to {high})."
    return (
        f"It died out in none of {futures:,} futures, so under this model that risk is below "
        f"{high}."
    )


def _caveat(basis: Basis, known: Knowledge, case: Case, table: pd.DataFrame) -> str:
    if basis.method == "infer" and not basis.result.converged:
        return "But the inference has not converged, so do not trust these numbers."
    if basis.has_trend:
        return _trend(basis)
    risk = case.numbers(basis.model.species[0])["extinction_probability"]
    held = table.dropna()
    if len(held) and held["extinction_probability"].max() > risk + _RISK_MOVED:
        worst = held.loc[held["extinction_probability"].astype(float).idxmax()]
        return (
            f"But that rests on guesses: with the {worst['guess']} at "
            f"{guess_in_words(worst['guess'], worst['value'])} the risk is "
            f"{percent(worst['extinction_probability'])}."
        )
    if basis.decline is not None:
        return (
            "That assumes no trend from now on. The surveys show none clearly, but a slow one "
            "would not show."
        )
    if basis.method == "calibrate":
        return "That rests on guesses, and assumes a steady state: a decline would not show here."
    return "That assumes that there is no trend, which was not estimated."


def _trend(basis: Basis) -> str:
    assert basis.decline is not None
    chance = max(basis.decline, 1 - basis.decline)
    changes = " and ".join(
        f"{'colonisation' if 'rate' in term.parameter else 'extinction'} "
        f"{'rises' if term.coefficient > 0 else 'falls'} by "
        f"{percent(abs(np.expm1(term.coefficient / term.scale)), 2)}"
        for term in basis.model.covariates
        if term.name in basis.trends
    )
    return (
        f"The surveys {'show' if chance >= _CLEAR else 'hint at'} a trend for the "
        f"{'worse' if basis.decline > 0.5 else 'better'} (a chance of "
        f"{'over 99%' if chance > 0.99 else percent(chance)}): {changes} a year. They cannot tell "
        "whether it will go on."
    )


def ranking(case: Case, edges: Case | None = None) -> list[str]:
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
    text = (
        f"The {which} {ids}, with {percent(area)} of the area. Without {them} {subject(species)} "
        f"ends with {count(found['without_top_patches'])} patches{_alone(species)} on average"
        f"{_gone(found, 'without_top_')}."
    )
    if edges is not None:
        same, other = np.isin(case.top, edges.top).sum(), edges.numbers(species)
        text += (
            " Distances were measured between centres, though some patches are long compared with "
            f"the dispersal. Between edges (the map's option `distance`), {same} of these "
            f"{len(case.top)} stay at the top, "
            f"and the risk is {percent(other['extinction_probability'])} with them and "
            f"{percent(other['without_top_extinction_probability'])} without."
        )
    if top < _STANDS_OUT * usual:
        text += (
            f" But the ranking is weak: losing a top patch costs {top:.2f} occupied patches, and "
            f"losing the median one {usual:.2f}."
        )
    if not (simulated := case.patches[species]["simulated"]).all():
        text += (
            f" The map is large, so the loss of only {simulated.sum():,} candidates was simulated. "
            "The others are ranked by an approximation, which can miss a stepping stone."
        )
    return [text]


def assumptions(basis: Basis, known: Knowledge, case: Case) -> str:
    """What the data did not show, and the forecast takes for granted."""
    inferred = basis.result.options if basis.method == "infer" else {}
    land = case.study.landscape
    detection = basis.method == "infer" and not inferred["detection"]
    tables = known.conditions.columns.values() if known.conditions else []
    traits = ["area", "links" if land.weighted else "place"]
    traits[:0] = ["the given conditions"] * any(table.shape[1] > 1 for table in tables)
    years_vary, patches_vary = (inferred.get(f"{axis}_effects") for axis in ("year", "patch"))
    changing = ["the given conditions"] * bool(tables) + ["the trend"] * (basis.decline is not None)
    taken = {
        "the map is closed (if colonists come from beyond it, use the option `outside`)": (
            not known.outside
        ),
        "no population was missed": not detection,
        f"patches differ only in {', '.join(traits[:-1])} and {traits[-1]}": not patches_vary,
        "all years are alike" + f" but for {' and '.join(changing)}" * bool(changing): (
            not (basis.noise or years_vary)
        ),
        "long jumps are rare, as in an exponential kernel": not land.weighted,
        "colonists follow the map's weights every year, more of them from larger patches": (
            land.weighted and np.ptp(land.areas) > 0
        ),
        "a patch's own young do not help it to last (`retention` is not used)": (
            land.weighted and "retention" in land.attributes
        ),
        "no lasting change "
        + ("is under way or " * (basis.decline is None))
        + "lies ahead"
        + " but the trend" * basis.has_trend: True,
    }
    text = f"It is assumed that {'; that '.join(words for words in taken if taken[words])}."
    years = [line for line in case.study.design.assumptions(BASELINE) if "values of" in line]
    return " ".join([text, *years])


def method(basis: Basis, known: Knowledge) -> str:
    surveys = f"{counted(known.years, 'year')} of surveys"
    if basis.method == "infer":
        few = known.years < FEWEST_FOR_EFFECTS and known.variation is None
        return (
            f"The model was inferred from {surveys}, and the forecast counts its uncertainty."
            + " So few surveys cannot show how much years differ, and that mostly follows the "
            "default of the option `variation`." * few
        )
    if basis.method == "fit":
        return (
            f"The model was fitted to {surveys}. The forecast takes its estimates as exact, so its "
            "ranges and risks are too small."
        )
    source, usual, luck = "guesses", "colonists and extinction", ""
    if isinstance(known.occupancy, str):
        source, usual = f"the one survey in {known.occupancy!r}", "colonists"
        luck = " The ranges allow for the part that chance plays in a single survey."
    return (
        f"The model was calibrated to {source}, with default values for the effect of area on "
        f"{usual}.{luck} A rise or fall in the forecast is no evidence of a trend: surveys of five "
        "years or more can show one."
    )


def travelling(basis: Basis, known: Knowledge, main: Case, table: pd.DataFrame) -> str:
    """What a study or a plan that is made from the assessment must say beside its risk."""
    found, sentences = main.numbers(basis.model.species[0]), []
    if known.guesses:
        sentences.append(
            f"But this rests on guesses ({_given(known)}), and its intervals leave out their "
            f"doubt. In the assessment, with any one {_CHANGED}, {_spans(found, table)}."
        )
    if basis.has_trend:
        sentences.append(
            f"The surveys suggest a trend. If it goes on, the assessment ends with "
            f"{count(found['trend_patches'])} patches in place of {count(found['patches'])}, and "
            f"a risk of {percent(found['trend_extinction_probability'])}."
        )
    return " ".join(sentences)


def _given(known: Knowledge) -> str:
    guessed = known.guesses.items()
    listed = ", ".join(f"{name} {guess_in_words(name, value)}" for name, value in guessed)
    return listed.replace("variation", "variation between years")


def _spans(found: dict[str, float], table: pd.DataFrame) -> str:
    """The forecast and the risk, over the guesses as given and as changed."""

    def span(key: str, shown: Callable[[float], str]) -> str:
        values = [found[key], *table[key].dropna()]
        return " to ".join(dict.fromkeys(map(shown, (min(values), max(values)))))

    risk = span("extinction_probability", percent)
    return f"the forecast is {span('patches', count)} patches and the risk {risk}"


def guesses(known: Knowledge, main: Case, table: pd.DataFrame) -> list[str]:
    if not known.guesses:
        return []
    these = "These are guesses" if len(known.guesses) > 1 else "This is a guess"
    sentences = [f"{these}: {_given(known)}."]
    found, held = main.numbers(main.study.model.species[0]), table.dropna()
    if len(held):
        top, same = len(main.top), int(held["same_top"].min())
        stays = f"as few as {same} of the top {top} stay there"
        if same == top or top == 1:
            stays = f"the top of the ranking {'stays the same' if same == top else 'changes'}"
        sentences[0] += f" With any one {_CHANGED}, {_spans(found, held)}, and {stays}."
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
