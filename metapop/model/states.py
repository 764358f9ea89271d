"""The state of every patch, from shares, an array or a column of the map."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from landscapes import Landscape
from landscapes.regular import Tiling
from metapop.model.definition import ABSENT, Model
from metapop.support.errors import MetapopError, listing
from metapop.support.hashing import Stream, keys_of, uniform

Initial = Mapping[str, Any] | str | ArrayLike | None
_PATCHES_AT_ONCE = 2**15


def starting_state(model: Model, land: Landscape, initial: Initial, seed: int) -> np.ndarray:
    """Each patch's code at step 0. With shares, the patches are drawn independently."""
    return starting_states(model, land, initial, seed)[0]


def starting_states(
    model: Model, land: Landscape, initial: Initial, seeds: ArrayLike
) -> np.ndarray:
    """The same for each seed, as (replicate, patch)."""
    keys = keys_of(seeds, Stream.START)
    if (edges := share_edges(model, initial)) is None:
        return np.tile(_given_state(model, land, initial), (len(keys), 1))
    states = np.zeros((len(keys), len(land)), np.uint8)
    for start in range(0, len(land), _PATCHES_AT_ONCE):
        part = states[:, start : start + _PATCHES_AT_ONCE]
        chance = uniform(keys, start + np.arange(part.shape[1])) * edges[-1]
        for edge in edges[:-1]:
            part += chance >= edge
    return states


def share_edges(model: Model, initial: Initial) -> np.ndarray | None:
    """The running sum of the states' shares, or None if `initial` leaves nothing to chance."""
    if initial is None:
        initial = model.initial or dict.fromkeys(model.states, 1 / len(model.states))
    if isinstance(initial, pd.Series) and initial.index.isin(model.states).all():
        initial = initial.to_dict()  # a row of a run's series
    if isinstance(initial, Mapping) and not names_patches(initial):
        return np.cumsum(model.shares(initial))
    return None


def _given_state(model: Model, land: Landscape, initial: Any) -> np.ndarray:
    if isinstance(initial, pd.Series) and initial.index.isin(model.states).all():
        initial = initial.to_dict()
    if isinstance(initial, str):
        return state_codes(model, land, land.column(initial), f"The column {initial!r}")
    if isinstance(initial, Mapping):
        return _by_id(model, land, initial)
    return state_codes(model, land, initial, "initial")


def names_patches(initial: Mapping[str, Any]) -> bool:
    """Whether the table lists the patches in each state, and not their shares."""
    return any(pd.api.types.is_list_like(value) for value in initial.values())


def _by_id(model: Model, land: Landscape, patches: Mapping[str, Any]) -> np.ndarray:
    state, named = np.zeros(len(land), np.uint8), np.zeros(len(land), bool)
    for name, ids in patches.items():
        if not pd.api.types.is_list_like(ids):
            raise MetapopError(f"initial lists ids for one state, so give {name!r} a list too.")
        places = land.positions(ids)
        if len(twice := places[named[places]]):
            raise MetapopError(
                f"initial gives the patches {listing(land.ids[twice])} two states. Keep one."
            )
        state[places], named[places] = model.code(name), True
    return state


def state_codes(
    model: Model, land: Landscape, given: ArrayLike, what: str, *, absent: bool = False
) -> np.ndarray:
    """A uint8 code a patch, from codes or from the states' names."""
    values = np.asarray(given)
    if isinstance(land, Tiling) and values.shape == land.shape:
        values = values.ravel() if land.sites is None else values.ravel()[land.sites]
    if values.shape != (len(land),):
        raise MetapopError(
            f"{what} has shape {values.shape} for {len(land):,} patches. Give one state a patch."
        )
    if isinstance(given, pd.Series):
        _require_map_order(given.index, land, what)
    codes = values
    if values.dtype.kind not in "biuf":
        spellings = {state.lower(): code for code, state in enumerate(model.states)}
        if len(model.states) == 2:
            spellings = {"false": 0, "true": 1} | spellings
        spellings |= {str(code): code for code in range(len(model.states))}
        spellings |= {state: code for code, state in enumerate(model.states)}
        text = pd.Series(values).astype(str).str.strip()
        codes = text.map(spellings).fillna(text.str.lower().map(spellings)).to_numpy(dtype=float)
    good = (codes >= 0) & (codes < len(model.states))
    if codes.dtype.kind == "f":
        good &= codes == np.round(codes)
    if absent:
        good |= codes == ABSENT
    if not good.all():
        choices = ", ".join(f"{code} or {state!r}" for code, state in enumerate(model.states))
        if (codes == ABSENT).any():
            choices += f". {ABSENT} marks no habitat: give 0 there, and a destroy event at step 0"
        raise MetapopError(
            f"{what} holds {listing(pd.unique(values[~good]))} at the patches "
            f"{listing(land.ids[~good])}. A state is {choices}."
        )
    return codes.astype(np.uint8)


def _require_map_order(labels: pd.Index, land: Landscape, what: str) -> None:
    """Labels in another order may be ids or old row numbers, and a guess could be wrong."""
    if labels.equals(pd.RangeIndex(len(land))) or labels.nlevels > 1:
        return
    names, ids = labels.astype(str), pd.Index(land.ids.astype(str))
    if names.isin(ids).all() and (names != ids).any():
        raise MetapopError(
            f"{what} is labelled with the patches' ids, but not in the map's order. Pass "
            "series.loc[land.ids] to go by the labels, or series.to_numpy() to go by position."
        )
