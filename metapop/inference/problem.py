"""All that `infer` was given, checked and laid out for the chains."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from landscapes import Landscape
from metapop.fitting.parameters import (
    Columns,
    Fixed,
    as_names,
    choose,
    column_lists,
    with_covariates,
)
from metapop.fitting.visits import Visits
from metapop.inference.detection import Detection, Detector, Start, part_names
from metapop.inference.priors import Ranges, Unknowns
from metapop.inference.process import Process
from metapop.model import Model
from metapop.support.errors import MetapopError, check_keys, listing, whole_number
from metapop.surveys.matching import located, possible_states, span_of
from metapop.surveys.states import require_a_find

YearEffects = bool | Iterable[str] | None
FEWEST_FOR_EFFECTS = 5
# Years in all for each one with a survey.
_MOST_SPAN = 25


class Problem:
    """The unknown numbers, the process and the visits.

    Attributes:
        sightings, later: the fitted visits, and those of a hindcast.
        possible: (years, patches, states): the true states that the visits leave open.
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
        year_effects: YearEffects = None,
        covariates: Columns = None,
        priors: Ranges = None,
        hindcast: int | None = None,
    ) -> None:
        self.notes: dict[str, str] = {}
        visits, later = _split(_laid_out(model, land, table, years, self.notes), hindcast)
        require_a_find(visits.table["state"])
        parts = [n for part in ("detection", "start") for n in (part, *part_names(model, part))]
        columns = column_lists(covariates, dict.fromkeys([*model.strengths, *parts]))
        of_model = {name: own for name, own in columns.items() if name in model.strengths}
        model, names = choose(with_covariates(model, land, of_model), land, fixed, free)
        surveyed = len(np.unique(visits.time))
        varying = _varying(model, names, year_effects, surveyed)

        self.unknowns = Unknowns(priors)
        self.process = Process(model, land, names, varying, self.unknowns)
        self.detector = Detector(model, land, visits, detection, columns, self.unknowns)
        self.start = Start(model, land, columns, self.unknowns)
        self.priors = self.unknowns.priors()
        self.means, self.deviations = np.reshape([u.moments() for u in self.unknowns], (-1, 2)).T
        # Correlations must fit together, which narrows each one's uniform prior.
        pairs = self.process.years.correlation[np.tril_indices(len(varying), -1)]
        self.deviations[pairs] = (len(varying) + 1) ** -0.5
        self.sightings = self.detector.of(visits)
        self.later = None if later is None else self.detector.of(later)
        self.years = visits.years
        self.visit_starts = np.searchsorted(visits.site, np.arange(len(self.years) * len(land) + 1))
        self.possible = self._possible(visits)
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
            "covariates": columns,
            "priors": {
                one.name: list(one.middle or ())
                for one in self.unknowns
                if one.name in self.unknowns.ranges
            },
            "hindcast": None if later is None else int(self.years[-1]),
        }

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


def _varying(model: Model, fitted: list[str], year_effects: YearEffects, years: int) -> list[str]:
    """The parameters that get year effects."""
    if year_effects is None or isinstance(year_effects, bool | np.bool_):
        wanted = years >= FEWEST_FOR_EFFECTS if year_effects is None else year_effects
        return [name for name in model.strengths if name in fitted] if wanted else []
    names = as_names(year_effects)
    check_keys("rate or probability in year_effects", names, model.strengths)
    if idle := [name for name in names if not model.parameters[name] and name not in fitted]:
        raise MetapopError(f"{listing(idle)} is 0, so it has no year effects. Add it to `free`.")
    return names
