"""All that `infer` was given, checked and laid out for the chains."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from landscapes import Landscape
from metapop.fitting.effects import described
from metapop.fitting.parameters import (
    Columns,
    Fixed,
    as_names,
    choose,
    column_lists,
    conditions_for,
    covariate_names,
    with_covariates,
)
from metapop.fitting.visits import Visits
from metapop.inference.detection import Detection, Detector, Start, columns_of, part_names
from metapop.inference.priors import Ranges, Unknowns
from metapop.inference.process import Process
from metapop.model import BoundModel, Model
from metapop.model.bound import map_column
from metapop.model.conditions import Conditions, tells_years_apart
from metapop.support.errors import MetapopError, check_keys, listing, warn, whole_number
from metapop.support.formats import checksum
from metapop.surveys.conditions import ConditionsSource, read_conditions
from metapop.surveys.matching import located, possible_states, span_of
from metapop.surveys.sources import Surveys
from metapop.surveys.states import NO_FIND, lacks_finds

Effects = bool | Iterable[str] | None
FEWEST_FOR_EFFECTS = 5
# Years in all for each one with a survey.
_MOST_SPAN = 25


class Problem:
    """The unknown numbers, the process and the visits.

    `table` holds the surveys as they were read from `source`, which may have further columns.

    Attributes:
        sightings, later: the fitted visits, and those of a hindcast.
        possible: (years, patches, states): the true states that the visits leave open.
        hidden_share: that of the patch-years in which they leave several open.
        conditions: the model's yearly covariates in every step, a hindcast's too, or None.
        conditions_digest: stands for those, and for the conditions that act on detection.
        quadrature: the values and the weights over which a patch's effect is summed out.
        notes: a word and a sentence for what was missing or assumed.
        options: those of `infer` as they were understood, fit for JSON.
    """

    def __init__(
        self,
        model: Model,
        land: Landscape,
        table: pd.DataFrame,
        *,
        fixed: Fixed = (),
        free: Iterable[str] = (),
        years: Sequence[int] | None = None,
        detection: Detection = None,
        year_effects: Effects = None,
        patch_effects: Effects = None,
        covariates: Columns = None,
        conditions: ConditionsSource = None,
        priors: Ranges = None,
        hindcast: int | None = None,
        source: Surveys | None = None,
    ) -> None:
        self.notes: dict[str, str] = {}
        parts = [n for part in ("detection", "start") for n in (part, *part_names(model, part))]
        columns = column_lists(covariates, dict.fromkeys([*model.strengths, *parts]))
        of_model = {name: wanted for name, wanted in columns.items() if name in model.strengths}
        given = read_conditions(conditions, land)
        every_visit = _laid_out(model, land, table, years, self.notes)
        of_visits = _add_conditions(
            every_visit, given, columns_of(model, "detection", columns), land
        )
        visits, later = _split(every_visit, hindcast)
        if lacks_finds(visits.table["state"]):
            warn(NO_FIND)
        steps, wanted = visits.years[:-1], covariate_names(model, of_model)
        if given and of_visits and given.columns.keys().isdisjoint(wanted):
            given = None  # they act on detection alone
        self.conditions = conditions_for(wanted, land, given, source, every_visit.years[:-1])
        seen = every_visit.table[of_visits].to_csv() if of_visits else ""
        self.conditions_digest = checksum(self.conditions.digest if self.conditions else "", seen)
        fitted = self.conditions and self.conditions.during(steps)
        model, names = choose(with_covariates(model, land, of_model, fitted), land, fixed, free)
        surveyed = len(np.unique(visits.time))
        by_year = surveyed >= FEWEST_FOR_EFFECTS if year_effects is None else year_effects
        varying = _with_effects("year", by_year, model, names)
        lasting = _with_effects("patch", patch_effects, model, names)

        self.unknowns = Unknowns(priors)
        self.process = Process(
            model, land, self.conditions, steps, names, varying, lasting, self.unknowns
        )
        self.detector = Detector(model, land, visits, detection, columns, self.unknowns)
        self.start = Start(model, land, columns, self.unknowns)
        self.priors = self.unknowns.priors(len(land) if lasting else 0)
        self.quadrature = _quadrature(len(steps)) if lasting else (np.zeros(1), np.ones(1))
        self.means, self.deviations = np.reshape([u.moments() for u in self.unknowns], (-1, 2)).T
        # Correlations must fit together, which narrows each one's uniform prior.
        pairs = self.process.years.correlation[np.tril_indices(len(varying), -1)]
        self.deviations[pairs] = (len(varying) + 1) ** -0.5
        self.sightings = self.detector.of(visits)
        self.later = None if later is None else self.detector.of(later)
        self.years = visits.years
        self.possible = self._possible(visits)
        self.hidden_share = float((self.possible.sum(axis=2) > 1).mean())
        self._note_gaps(visits)
        if year_effects is None and surveyed < FEWEST_FOR_EFFECTS:
            self.notes["years_alike"] = (
                f"{surveyed} years of surveys are too few to tell how years differ, so all are "
                "taken as alike. year_effects=True allows for it, mostly from the prior."
            )
        held = {name: value for name, value in model.parameters.items() if name not in names}
        states = dict(zip(part_names(model, "detection"), model.states[1:], strict=True))
        self.options = {
            "fixed": held,
            "free": names,
            "years": [int(self.years[0]), int((later or visits).years[-1])],
            "detection": {states[name]: chance for name, chance in self.detector.held.items()},
            "year_effects": varying,
            "patch_effects": lasting,
            "covariates": columns,
            "priors": {
                one.name: list(one.middle or ())
                for one in self.unknowns
                if one.name in self.unknowns.ranges
            },
            "hindcast": None if later is None else int(self.years[-1]),
        }

    def columns(self) -> dict[str, dict[str, dict]]:
        """By parameter and column, the values that each covariate had in the fit."""
        process, visits = self.process, self.sightings.visits
        fitted = self.conditions and self.conditions.during(process.step_years)
        columns = described(BoundModel(process.model, process.land, conditions=fitted))
        for term in self.start.covariates:
            column = map_column(process.land, term.column)
            columns.setdefault(term.parameter, {})[term.column] = term.describe(column)
        of_visits = self.detector.values(visits)
        for term in self.detector.covariates:
            column = of_visits[term.column].reset_index(drop=True)
            by_year = tells_years_apart(
                column if term.level is None else column.astype(str), visits.time
            )
            about = term.describe(column) | {"by_year": by_year}
            columns.setdefault(term.parameter, {})[term.column] = about
        return columns

    def _note_gaps(self, visits: Visits) -> None:
        sites = self.possible[..., 0].size
        if unvisited := sites - len(np.unique(visits.site)):
            skipped = np.delete(self.years, np.unique(visits.time))
            self.notes["unvisited"] = (
                f"Of {sites:,} patch-years, {unvisited:,} had no visit"
                + f", among them all of {listing(skipped)}" * bool(len(skipped))
                + ". Their states are estimated."
            )
        if assumed := self.detector.assumed:
            self.notes["detection_assumed"] = (
                f"No patch has two visits in a year, so {' and '.join(assumed)} "
                f"{'are' if len(assumed) > 1 else 'is'} taken "
                "as 1, and a missed population counts as a loss. If you know better, give "
                "detection=...."
            )

    def _possible(self, visits: Visits) -> np.ndarray:
        land, states = self.process.land, self.process.model.states
        allowed = self.sightings.chances(np.zeros(len(self.unknowns))) > 0
        possible = np.ones((len(self.years), len(land), len(states)), bool)
        np.logical_and.at(possible, (visits.time, visits.patch), allowed[self.sightings.classes])
        if len(clashes := np.argwhere(~possible.any(axis=2))):
            time, patch = clashes[0]
            found = visits.table["state"][(visits.time == time) & (visits.patch == patch)]
            cure = "Leave `detection` out, or give it below 1, or keep one row a patch and year."
            if 1 not in self.detector.held.values():
                cure = "A visit may miss a state, but never finds another. Correct those rows."
            raise MetapopError(
                f"The visits to the patch {land.ids[patch]} in {self.years[time]} found "
                f"{listing(found.unique())}, which no true state explains. {cure}"
            )
        return possible


def _laid_out(
    model: Model,
    land: Landscape,
    table: pd.DataFrame,
    years: Sequence[int] | None,
    notes: dict[str, str],
) -> Visits:
    first, last = span_of(years, table["year"])
    table, patch, _ = located(land, table[table["year"].between(first, last)], first, notes)
    order = np.lexsort([table["year"], patch])
    table, patch = table.iloc[order].set_axis(land.ids[patch[order]]), patch[order]
    year, seen = table["year"].to_numpy(np.int64), possible_states(model, table, notes)
    return Visits(table, np.arange(year.min(), year.max() + 1), year - year.min(), patch, seen)


def _add_conditions(
    visits: Visits, given: Conditions | None, wanted: set[str], land: Landscape
) -> list[str]:
    """Give the visits those of the `wanted` columns that are conditions, and name them."""
    if given is None:
        return []
    names = sorted(wanted & given.columns.keys())
    for name, table in given.during(visits.years, names).columns.items():
        if name in land.attributes:
            raise MetapopError(f"{name!r} is on the map and in the conditions. Rename one of them.")
        values = np.broadcast_to(table, (len(table), len(land)))[visits.time, visits.patch]
        if (gaps := pd.isna(values)).any():
            patch, year = land.ids[visits.patch[gaps][0]], visits.years[visits.time[gaps][0]]
            raise MetapopError(
                f"The conditions have no {name!r} for the patch {patch} in {year}. It acts on "
                "detection, so fill it in wherever there was a visit."
            )
        visits.table[name] = pd.Categorical(values) if values.dtype == object else values
    return names


def _split(visits: Visits, hindcast: int | None) -> tuple[Visits, Visits | None]:
    """The visits to fit, and those to forecast from the last of them."""
    surveyed = visits.years[np.unique(visits.time)]
    if len(surveyed) < 2:
        raise MetapopError(f"Only {surveyed[0]} has visits. Give surveys of two years or more.")
    if np.ptp(surveyed) >= _MOST_SPAN * len(surveyed):
        raise MetapopError(
            f"The surveys of {listing(surveyed, most=8)} lie {np.ptp(surveyed):,} steps apart, "
            "nearly all without a visit. Correct a mistyped year, or number the surveys 1, 2, 3, …."
        )
    if hindcast is None:
        return visits, None
    if not surveyed[1] <= whole_number("hindcast", hindcast) < surveyed[-1]:
        raise MetapopError(
            f"hindcast is the last year to fit, and {hindcast} must leave two surveys to fit and "
            f"one to forecast. The years with visits are: {listing(surveyed, most=30)}."
        )
    fitted = visits.between(surveyed[0], hindcast, start=surveyed[0])
    return fitted, visits.between(hindcast + 1, surveyed[-1], start=fitted.years[-1])


def _with_effects(kind: str, given: Effects, model: Model, fitted: list[str]) -> list[str]:
    """The rates and probabilities that get effects of the `kind` "year" or "patch"."""
    if given is None or isinstance(given, bool | np.bool_):
        # Colonists from outside are too rare to show how they differ, unless the user says so.
        names = [name for name in model.strengths if given and name in fitted and name != "outside"]
        if given and not names and kind == "patch":
            raise MetapopError(
                "patch_effects=True acts on the rates and probabilities that are fitted, and all "
                f"are held. Name some of {listing(model.strengths)}."
            )
        return names
    names = as_names(given)
    check_keys(f"rate or probability in {kind}_effects", names, model.strengths)
    if idle := [name for name in names if not model.parameters[name] and name not in fitted]:
        raise MetapopError(f"{listing(idle)} is 0, so it has no {kind} effects. Add it to `free`.")
    return names


def _quadrature(steps: int) -> tuple[np.ndarray, np.ndarray]:
    """An even grid for a standard normal. More steps pin a patch's effect down, so it is finer."""
    nodes = np.linspace(-3.6, 3.6, max(13, round(3.5 * steps**0.5)))
    weights = np.exp(-(nodes**2) / 2)
    return nodes, weights / weights.sum()
