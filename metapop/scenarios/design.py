"""The design of a scenario study: a baseline, and what each alternative changes in it."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from landscapes import Landscape, LandscapeError
from landscapes.io.maps.options import RESISTANCE_OPTIONS
from landscapes.memory import require_memory
from metapop.dynamics.stationarity import changes_after
from metapop.events.checks import checked_events, tables
from metapop.events.noise import noise_cautions
from metapop.events.selection import as_list
from metapop.model import BoundModel, Model, require_model_and_landscape
from metapop.model.draws import Draws, changed_model, warn_of_idle_factors
from metapop.model.futures import Fitted, Futures, bound_model, futures_on
from metapop.model.outlook import Outlook
from metapop.model.states import names_patches, starting_state
from metapop.runs.recipe import checked_recipe, thinning
from metapop.runs.snapshots import kept_steps
from metapop.scenarios.grounds import checked_ground, surface_of
from metapop.scenarios.years import checked_years, outlook_in_words, outlook_of
from metapop.support.errors import MetapopError, check_keys, listing, whole_number

BASELINE = "baseline"
MOST_REPLICATES = 1_000_000
_CHANGES = ("events", "noise", "model", "initial", "conditions", "trend", *RESISTANCE_OPTIONS)
# Surveys before this year are numbered, and a bare number would not read as a time.
_EARLIEST = 1000

Table = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Design:
    """The arguments of `compare_alternatives`, as plain data that needs no other file."""

    model: Model
    landscape: Landscape
    alternatives: dict[str, Table]
    options: Table
    # The draws of a fit or a posterior, no more than there are replicates.
    futures: Futures | None = None
    # By alternative, the landscape that its own resistance or costs give.
    grounds: dict[str, Landscape] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        return [BASELINE, *self.alternatives]

    @property
    def draws(self) -> int:
        return 1 if self.futures is None else len(self.futures)

    @property
    def kept(self) -> range:
        """The steps that count towards a patch's occupancy."""
        options = self.options
        steps = kept_steps(options["burn_in"], options["steps"], options.get("keep_every", 1))
        return steps[-options["keep_last"] :]

    @property
    def first_year(self) -> int | None:
        return None if self.futures is None else self.futures.year

    @property
    def caveats(self) -> list[str]:
        """What must stand beside the baseline's risk."""
        return [self.futures.caveat] if self.futures and self.futures.caveat else []

    def when(self, step: float) -> str:
        """A step in words: its calendar year, if the study has them."""
        if self.first_year is None:
            return f"step {step:,.0f}"
        return f"{'year ' * (self.first_year < _EARLIEST)}{self.first_year + step:.0f}"

    def span(self, first: int) -> str:
        """From this step to the last, in words."""
        if self.first_year is None:
            return f"steps {first:,} to {self.options['steps']:,}"
        return f"the years {self.first_year + first} to {self.first_year + self.options['steps']}"

    @property
    def unit(self) -> str:
        return "step" if self.first_year is None else "year"

    @property
    def length(self) -> str:
        """That of a run, in words."""
        start = "" if self.first_year is None else f" from {self.when(0)}"
        return f"{self.options['steps']:,} {self.unit}s{start}"

    def settings(self) -> Table:
        """All but the landscape, laid out as in a scenario file."""
        settings = self.options | {"model": self.model.to_dict(), "alternatives": self.alternatives}
        return settings if self.futures is None else settings | {"futures": self.futures.to_dict()}

    def cautions(self) -> list[str]:
        """What makes the results hard to read."""
        steps, burn_in = self.options["steps"], self.options["burn_in"]
        events = [event for name in self.names for event in self.arguments_of(name)["events"]]
        cautions = [] if self.futures is None else list(self.futures.cautions)
        if (last := changes_after(events, burn_in, steps)) is not None:
            cautions.append(
                f"Events act until step {last:,}, but the averages start at step {burn_in:,}, so "
                "they mix before and after. Set burn_in past the last event, running longer if "
                "need be."
            )
        for name in self.names:
            cautions += noise_cautions(self.arguments_of(name)["noise"], self.model_of(name))
        if self.grounds and surface_of(self.landscape) is None:
            cautions.append(
                f"The baseline has straight distances, and {listing(map(repr, self.grounds))} "
                "least-cost ones, which are up to 8% longer even on plain ground. That alone "
                "lowers occupancy. Give the baseline a resistance too."
            )
        return list(dict.fromkeys(cautions))

    def landscape_of(self, name: str) -> Landscape:
        """Before any event."""
        return self.grounds.get(name, self.landscape)

    def model_of(self, name: str) -> Model:
        return changed_model(self.model, self.alternatives.get(name, {}).get("model", {}))

    def arguments_of(self, name: str) -> Table:
        """The options of `simulate`. An alternative's events and noise follow the baseline's."""
        own, shared = self.alternatives.get(name, {}), self.options
        return {
            **{key: shared[key] for key in ("steps", "burn_in", "keep_last")},
            **{key: [*shared[key], *own.get(key, [])] for key in ("events", "noise")},
            "initial": own.get("initial", shared["initial"]),
        }

    def drawn(self, name: str, draws: Sequence[int], *, direct: bool = False) -> Table:
        """The options of `simulate_replicates` for replicates that take these draws."""
        given = self.arguments_of(name)
        options = {key: given[key] for key in ("steps", "initial", "events", "noise")}
        options["outlook"] = self.outlooks[name]
        if self.futures is None:
            return options
        taken, changes = self.futures.take(draws), self.alternatives.get(name, {}).get("model", {})
        fitted = taken.parameters, taken.noise, taken.patch_effects, taken.states
        return options | {"draws": Draws(self.model.parameters, changes, *fitted, direct)}

    def sets_drawn_parameters(self, name: str) -> bool:
        """Whether an alternative or its events give a number to a parameter that has draws."""
        changes = [self.alternatives.get(name, {}).get("model", {})]
        changes += [
            event for event in self.arguments_of(name)["events"] if event["kind"] == "change"
        ]
        drawn = () if self.futures is None else self.futures.parameters
        return any(parameter in change for change in changes for parameter in drawn)

    def assumptions(self, name: str) -> list[str]:
        """Sentences on the conditions and the trend of the years to come."""
        return outlook_in_words(self.outlooks[name], self.model_of(name), self.landscape)

    @cached_property
    def bound(self) -> BoundModel:
        """The baseline before any event, with the fitted conditions or else the given ones."""
        bound, outlook = (
            bound_model(self.model, self.landscape, self.futures),
            self.outlooks[BASELINE],
        )
        return (
            bound if bound.conditions or not outlook else replace(bound, conditions=outlook.given)
        )

    @cached_property
    def outlooks(self) -> dict[str, Outlook | None]:
        return {
            name: outlook_of(self.options, self.alternatives.get(name, {}), self.futures)
            for name in self.names
        }

    @cached_property
    def landscapes(self) -> dict[str, Landscape]:
        """With the patches that events add. The baseline's patches come first in each."""
        return {
            name: checked_events(
                self.arguments_of(name)["events"],
                self.model_of(name),
                self.landscape_of(name),
                self.options["steps"],
            )[1]
            for name in self.names
        }


def checked_design(
    source: Model | Fitted, land: Landscape, alternatives: object, options: Table
) -> Design:
    """Refuse whatever would fail, before any replicate is run.

    Of the `options`, `keep_every`, `conditions`, `trend` and `quasi_extinction` may be absent.
    """
    model = source.model if isinstance(source, Fitted) else source
    require_model_and_landscape("compare_alternatives", model, land, "alternatives, steps=...")
    if not isinstance(alternatives, Mapping):
        raise MetapopError('alternatives must be a table such as {"road": {"events": [...]}}.')
    if not model.species:
        raise MetapopError(
            "This model has no Spread or Pair, and so no species to follow. Add one."
        )
    steps = whole_number("steps", options["steps"], least=1)
    burn_in = steps // 2 if options["burn_in"] is None else options["burn_in"]
    kept = steps + 1 if options["keep_last"] is None else options["keep_last"]
    shared = {
        "steps": steps,
        "replicates": whole_number("replicates", options["replicates"], least=2),
        "seed": whole_number("seed", options["seed"]),
        "burn_in": whole_number("burn_in", burn_in),
        "keep_last": whole_number("keep_last", kept, least=1),
        **thinning(options.get("keep_every", 1)),
        "initial": options["initial"],
        **{key: tables(key, options[key]) for key in ("events", "noise")},
    }
    if options.get("quasi_extinction") is not None:
        shared["quasi_extinction"] = whole_number("quasi_extinction", options["quasi_extinction"])
    _check_size(model, len(land), 1 + len(alternatives), steps, shared["replicates"])
    futures = futures_on(source, land, shared["replicates"]) if isinstance(source, Fitted) else None
    shared |= checked_years(options, model, land, shared, futures)
    shared |= _portable(Design(model, land, {}, shared, futures), BASELINE)
    checked, grounds = {}, {}
    for name, changes in alternatives.items():
        if not isinstance(name, str) or not name.strip() or name.strip().lower() == BASELINE:
            raise MetapopError(
                f"An alternative cannot be called {name!r}. Give it a name in words; the baseline "
                "is the scenario without any alternative, and is always run."
            )
        try:
            own, ground = checked_ground(_checked_changes(changes, model), land)
            if ground is not None:
                grounds[name] = ground
            changed = changed_model(model, own.get("model", {}))
            own |= checked_years(own, changed, land, shared, futures)
            whole = _portable(Design(model, land, {name: own}, shared, futures, grounds), name)
        except (MetapopError, LandscapeError) as problem:
            counted = shared["events"] and str(problem).startswith("Event")
            hint = " (The baseline's events are counted first.)" if counted else ""
            raise MetapopError(f"Alternative {name!r}: {problem}{hint}") from None
        for key in {"events", "noise"} & set(own):
            own[key] = whole[key][len(shared[key]) :]
        if "initial" in own:
            own["initial"] = whole["initial"]
        checked[name] = _plain(own)
    return Design(model, land, checked, shared, futures, grounds)


def _check_size(model: Model, patches: int, groups: int, steps: int, replicates: int) -> None:
    """`groups` counts the baseline and the alternatives."""
    if replicates > MOST_REPLICATES:
        raise MetapopError(
            f"A study holds at most {MOST_REPLICATES:,} replicates, not {replicates:,}. Use fewer: "
            "10,000 already give a risk to within one percentage point."
        )
    counts, occupancies = (steps + 1) * len(model.states), patches * len(model.species)
    # Each run's results, and the copies of one group's that its statistics take.
    each = groups * (8 * counts + 4 * occupancies + 2000) + 16 * counts + 32 * occupancies
    require_memory(
        replicates * each,
        f"A study of {groups * replicates:,} runs of {steps:,} steps on {patches:,} patches",
        "Use fewer replicates, steps or alternatives.",
        error=MetapopError,
    )


def _checked_changes(changes: object, model: Model) -> Table:
    if not isinstance(changes, Mapping):
        raise MetapopError('It must be a table of what differs, such as {"events": [...]}.')
    for key in changes:
        if key in model.parameters:
            raise MetapopError(f"Put {key} in the alternative's `model` table: model.{key} = ….")
    check_keys("key", changes, _CHANGES)
    own = {key: value for key, value in changes.items() if value is not None}
    if not isinstance(own.get("model", {}), Mapping):
        raise MetapopError("`model` must be a table of the parameters that differ.")
    return own | {key: tables(key, own[key]) for key in ("events", "noise") if key in own}


def _portable(design: Design, name: str) -> Table:
    """An alternative's events, noise and initial state, checked and in the order given."""
    model, land, given = design.model_of(name), design.landscape_of(name), design.arguments_of(name)
    if outlook := design.outlooks[name]:
        given["conditions"] = outlook.given if outlook.given.columns else None
        given["past"] = (design.futures and design.futures.conditions) or outlook.given
    if design.futures is not None:
        model.require_steps("A forecast from a fit")
    recipe = checked_recipe(model, land, **given, seed=0, boxes=None)
    warn_of_idle_factors(
        design.model.parameters, design.alternatives.get(name, {}).get("model", {})
    )
    events = list(given["events"])
    in_time = sorted(range(len(events)), key=lambda index: events[index]["step"])
    for index, checked in zip(in_time, recipe.events, strict=True):
        if "xy" not in events[index]:  # new patches keep their places, which the map lacks
            events[index] = checked
    initial = given["initial"]
    if isinstance(initial, Mapping) and names_patches(initial):
        initial = {state: as_list(ids) for state, ids in initial.items()}
    elif not isinstance(initial, Mapping | str | None):
        initial = starting_state(model, land, initial, 0)
    return _plain({"events": events, "noise": recipe.noise, "initial": initial})


def _plain(data: Table) -> Table:
    def convert(value: Any) -> Any:
        if isinstance(value, pd.DataFrame):
            return value.to_dict("list")
        return dict(value) if isinstance(value, Mapping) else np.asarray(value).tolist()

    return json.loads(json.dumps(data, default=convert))
