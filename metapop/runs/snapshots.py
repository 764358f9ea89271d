"""Snapshots that are read one at a time, from wherever they lie, and checks of a user's own."""

from collections.abc import Iterable, Iterator
from typing import Any, Protocol

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from landscapes import Landscape, from_points
from landscapes.memory import require_memory
from metapop.support.errors import MetapopError, listing, whole_number

_ARRAY_METHODS = {
    *("all", "any", "max", "mean", "min", "sum"),
    *("astype", "copy", "flatten", "ravel", "reshape", "tolist"),
}


class FrameSource(Protocol):
    def frames(self, indices: Iterable[int]) -> Iterator[np.ndarray]:
        """These frames, one at a time."""

    def deflated(self, indices: Iterable[int]) -> Iterator[bytes]:
        """These frames as zlib streams, which is how a run's file holds them."""


class Snapshots(NDArrayOperatorsMixin):
    """A read-only (frame, patch) array of state codes, which loads only the frames asked for.

    `steps` holds each frame's step. NumPy's functions, operators and usual methods load all of it.
    """

    dtype = np.dtype(np.uint8)
    ndim = 2

    def __init__(self, source: FrameSource, steps: np.ndarray, patches: int) -> None:
        self.source, self.steps, self.shape = source, steps, (len(steps), patches)

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    def __getattr__(self, name: str) -> Any:
        if name not in _ARRAY_METHODS:
            raise AttributeError(f"Snapshots have no {name!r}. Load them first: run.states[:].")
        return lambda *arguments, **options: getattr(self[:], name)(*arguments, **options)

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[np.ndarray]:
        return self.source.frames(range(len(self)))

    def __getitem__(self, key: Any) -> np.ndarray:
        first, *rest = key if isinstance(key, tuple) and key else (key,)
        if first is Ellipsis and len(rest) < 2:
            first = slice(None)
        if first is None or np.ndim(first) > 1 or (np.ndim(first) and rest and np.ndim(rest[0])):
            return np.asarray(self)[key]
        indices, patches = np.arange(len(self))[first], tuple(rest)
        if np.ndim(indices) == 0:
            return next(self.source.frames([int(indices)]))[patches]
        shape = (len(indices), *np.broadcast_to(0, self.shape[1])[patches].shape)
        cure = "Take them one at a time: `for frame in run.states`."
        require_memory(np.prod(shape), "Loading these snapshots", cure, error=MetapopError)
        result = np.empty(shape, np.uint8)
        for row, frame in enumerate(self.source.frames(indices.tolist())):
            result[row] = frame[patches]
        return result

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return self[:].astype(dtype or self.dtype, copy=False)

    def __array_ufunc__(self, function: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if any(isinstance(one, Snapshots) for one in options.get("out", ())):
            raise TypeError("Snapshots are read-only. Change a copy: run.states[:].")
        arrays = [one[:] if isinstance(one, Snapshots) else one for one in inputs]
        return getattr(function, method)(*arrays, **options)

    def __repr__(self) -> str:
        span = f", steps {self.steps[0]} to {self.steps[-1]}" if len(self) else ""
        return f"<Snapshots: {len(self):,} frames of {self.shape[1]:,} patches{span}>"


def as_landscape(landscape: Any) -> Landscape:
    """A landscape, or the one whose patches lie at these (x, y)."""
    return landscape if isinstance(landscape, Landscape) else from_points(landscape)


def checked_snapshots(states: Any, patches: int, picture: tuple[int, ...] | None) -> Any:
    """A user's snapshots along the first axis, each flat or in the shape of a lattice's `picture`.

    An array that lies on disk is not loaded.
    """
    if not hasattr(states, "shape") or hasattr(states, "iloc"):
        try:
            states = np.asarray(states)
        except ValueError:
            raise MetapopError("Every snapshot must have one state a patch.") from None
    shape, layouts = tuple(states.shape), [(patches,), *([picture] if picture else [])]
    if shape in layouts:
        return np.asarray(states)[None]
    if shape[1:] not in layouts or shape[0] == 0:
        wanted = " or ".join(f"(snapshots, {listing(layout)})" for layout in layouts)
        raise MetapopError(f"The states have shape {shape}. This landscape needs {wanted}.")
    return states


def kept_steps(first: int, last: int, every: int) -> range:
    """Those from `first` to `last` that are `every` apart, counted back from the last."""
    return range(first + (last - first) % every, last + 1, every)


def steps_after_burn_in(
    first: int, last: int, burn_in: int | None, usual: int, every: int = 1
) -> range:
    """The `kept_steps` that the burn-in leaves. It is the `usual` one by default."""
    burn_in = usual if burn_in is None else whole_number("burn_in", burn_in)
    if burn_in > last:
        raise MetapopError(
            f"burn_in={burn_in} leaves no snapshot: the last is at step {last}. "
            "Give a smaller burn_in."
        )
    return kept_steps(max(first, burn_in), last, every)
