"""Everything that decides a run's result, checked once."""

import hashlib
import json
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from landscapes import Landscape
from landscapes.memory import require_memory
from landscapes.storage import fingerprint
from metapop.events.changes import Changes
from metapop.events.checks import checked_events, warn_of_polygons
from metapop.events.noise import checked_noise
from metapop.model import BoundModel, Model, require_model_and_landscape
from metapop.model.conditions import Conditions
from metapop.model.covariates import warn_of_new_categories
from metapop.model.outlook import with_added_patches
from metapop.model.states import Initial, share_edges, starting_state
from metapop.runs.conditions import checked_conditions
from metapop.support.errors import MetapopError, listing, whole_number


@dataclass(frozen=True, eq=False)
class Recipe:
    """The arguments of `simulate`, in the form in which they are stored."""

    model: Model
    landscape: Landscape
    steps: int
    seed: int
    initial_state: np.ndarray
    keep_last: int
    boxes: np.ndarray | None
    events: list[dict[str, Any]]
    noise: list[dict[str, Any]]
    burn_in: int
    conditions: Conditions | None = None
    keep_every: int = 1

    @property
    def snapshot_steps(self) -> np.ndarray:
        return self.steps - self.keep_every * np.arange(self.keep_last)[::-1]

    def settings(self) -> dict[str, Any]:
        """All but the landscape and the arrays, as plain data."""
        names = ("steps", "seed", "keep_last", "events", "noise", "burn_in")
        settings = {"model": self.model.to_dict()} | {name: getattr(self, name) for name in names}
        settings |= thinning(self.keep_every)
        return settings | ({"conditions": self.conditions.to_dict()} if self.conditions else {})

    @cached_property
    def fingerprint(self) -> str:
        """Equal for recipes that give the same run."""
        digest = hashlib.sha256(json.dumps(self.settings(), sort_keys=True).encode())
        digest.update(fingerprint(self.landscape).encode())
        digest.update(self.initial_state.data)
        digest.update(b"" if self.boxes is None else self.boxes.data)
        return digest.hexdigest()


def fresh_seed() -> int:
    """For a call that gives none. It is recorded with the result."""
    return secrets.randbits(32)


def thinning(keep_every: int) -> dict[str, int]:
    """The option as it is stored: only if it is used, so that calls from before it still match."""
    every = whole_number("keep_every", keep_every, least=1)
    return {"keep_every": every} if every > 1 else {}


def checked_burn_in(burn_in: int | None, steps: int) -> int:
    """The steps that averages leave out: by default a sixth, as the paper's 500 of 3,000 are."""
    steps = whole_number("steps", steps)
    burn_in = whole_number("burn_in", steps // 6 if burn_in is None else burn_in)
    if burn_in >= max(steps, 1):
        raise MetapopError(f"burn_in, {burn_in:,}, leaves none of the {steps:,} steps. Lower it.")
    return burn_in


def checked_recipe(
    model: Model,
    land: Landscape,
    *,
    steps: int,
    seed: int,
    initial: Initial,
    keep_last: int | None,
    boxes: float | ArrayLike | None,
    events: Sequence[Mapping[str, Any]],
    noise: Sequence[Mapping[str, Any]],
    burn_in: int | None,
    conditions: Any = None,
    past: Conditions | None = None,
    keep_every: int = 1,
) -> Recipe:
    """`past` has the yearly columns in the fitted years, from which a forecast draws."""
    require_model_and_landscape("simulate", model, land, "steps=...")
    steps, seed = whole_number("steps", steps), whole_number("seed", seed)
    every = whole_number("keep_every", keep_every, least=1)
    most = steps // every + 1
    kept = most if keep_last is None else min(whole_number("keep_last", keep_last), most)
    burn_in = checked_burn_in(burn_in, steps)
    timed, whole = checked_events(events, model, land, steps)
    if conditions is not None:
        conditions = checked_conditions(conditions, model, land, steps)
        conditions = with_added_patches(conditions, whole, len(land))
    past = past and with_added_patches(past, whole, len(land))
    _check_columns(model, whole, len(land), [conditions, past])
    _warn_of_categories(model, whole, len(land), timed, conditions, past)
    changes = Changes(timed, model)
    changes.check()
    changes.warn_of_idle_factors()
    warn_of_polygons(events, whole)
    state = starting_state(model, land, initial, seed)
    labels = None if boxes is None else _box_labels(boxes, whole)
    columns = len(model.states) * (16 + (0 if labels is None else 4 * (int(labels.max()) + 1)))
    cure = "Use fewer steps" + ("." if labels is None else " or larger boxes.")
    require_memory(steps * columns, "Recording the counts", cure, error=MetapopError)
    return Recipe(
        model=model,
        landscape=whole,
        steps=steps,
        seed=seed,
        initial_state=np.pad(state, (0, len(whole) - len(land))),
        keep_last=kept,
        boxes=labels,
        events=timed,
        noise=checked_noise(noise, model, whole),
        burn_in=burn_in,
        conditions=conditions,
        keep_every=every,
    )


def _check_columns(
    model: Model, whole: Landscape, given: int, tables: list[Conditions | None]
) -> None:
    """Refuse gaps in the columns that the model reads. Patches after the `given` ones are new."""
    added = whole.attributes.iloc[given:]
    for column in model.columns:
        if column in added and (gaps := added[column].isna().to_numpy()).any():
            raise MetapopError(
                f"The model reads the column {column!r}, which the added patches "
                f"{listing(whole.ids[given:][gaps])} lack. Give it in the add event, as "
                f"attributes = {{{column} = …}}."
            )
    _ = BoundModel(model, whole).areas
    known = [table for table in tables if table is not None]
    for covariate in model.covariates:
        having = [table for table in known if covariate.column in table.columns]
        BoundModel(model, whole, conditions=[*having, *known, None][0]).covariate_values(covariate)


def _warn_of_categories(
    model: Model,
    whole: Landscape,
    given: int,
    events: list[dict[str, Any]],
    conditions: Conditions | None,
    past: Conditions | None,
) -> None:
    """Of those that added patches, events or future conditions bring in."""
    coming: Mapping[str, Any] = conditions.columns if conditions else {}
    known = {**coming, **(past.columns if past else {})}
    for column in model.columns:
        met = [event["set"][column] for event in events if column in event.get("set", {})]
        values = whole.column(column) if column in whole.attributes else coming.get(column, [])
        usual = values[:given] if column in whole.attributes else known.get(column, [])
        warn_of_new_categories(model.covariates, column, usual, values, met)


def as_first_released(recipe: Recipe, given: Landscape, initial: Initial) -> Recipe:
    """The recipe that 0.1.0 stored for the same call, by which its finished runs are known."""
    state = recipe.initial_state.copy()
    if (edges := share_edges(recipe.model, initial)) is not None:
        random = np.random.default_rng(np.random.SeedSequence(recipe.seed, spawn_key=[4, 4]))
        chance = random.random(len(given)) * edges[-1]
        state[: len(given)] = np.searchsorted(edges[:-1], chance, side="right")
    events = [{key: one for key, one in event.items() if key != "new"} for event in recipe.events]
    return replace(recipe, initial_state=state, events=events)


def _box_labels(boxes: Any, land: Landscape) -> np.ndarray:
    if np.ndim(boxes) == 0:
        return land.boxes(boxes).astype(np.int32)
    labels = np.asarray(boxes).ravel()
    if labels.dtype == bool:
        labels = labels.astype(np.int32) - 1
    whole = labels.dtype.kind in "iu" and len(labels) == len(land)
    if not (whole and labels.min() >= -1 and 0 <= labels.max() < 2**31):
        raise MetapopError(
            "boxes must be the side of a square, a mask, or a whole number for each patch: "
            "0, 1, … for its box, and -1 for none. At least one patch must be in a box."
        )
    return labels.astype(np.int32)
