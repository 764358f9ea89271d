"""Dispersal kernels: how the weight of a source falls with its distance."""

import dataclasses
import hashlib
import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from landscapes.distances import SLACK
from landscapes.errors import LandscapeError, number, options_checked, unknown


class Kernel:
    """A weight k(d), in 1/area or 1/volume, that counts out to the distance `reach`."""

    kind: ClassVar[str]
    width: float
    reach: float

    def __call__(self, distances: ArrayLike) -> np.ndarray:
        """k(d), without the cut at `reach`."""
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        """Plain data from which `kernel_from_dict` rebuilds the kernel."""
        raise NotImplementedError

    def in_dimensions(self, dimensions: int) -> "Kernel":
        """The kernel as it acts on a landscape of 2 or 3 dimensions."""
        return self


@dataclass(frozen=True)
class _Standard(Kernel):
    """A kernel that integrates to 1 over the plane, cut where the mass outside is `tail`."""

    width: float
    _: KW_ONLY
    tail: float = 1e-4

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            most = 0.5 if field.name == "tail" else math.inf
            value = number(field.name, getattr(self, field.name), positive=True, most=most)
            object.__setattr__(self, field.name, value)
        if not 1e-100 < self.width < 1e100:
            raise LandscapeError(f"width {self.width:g} is out of range. Give it in metres.")

    @property
    def reach(self) -> float:  # type: ignore[override]
        return self.width * self._reach_in_widths(2)

    def __call__(self, distances: ArrayLike) -> np.ndarray:
        scaled = np.asarray(distances, dtype=float) / self.width
        return self._profile(scaled) / (2 * math.pi * self.width**2)

    def to_dict(self) -> dict[str, Any]:
        return {"kind": self.kind, **dataclasses.asdict(self)}

    def in_dimensions(self, dimensions: int) -> Kernel:
        if dimensions == 2:
            return self
        return _InSpace(self, self.width, self.width * self._reach_in_widths(dimensions))

    def _profile(self, scaled: np.ndarray) -> np.ndarray:
        """2π w² k(d) on the plane, as a function of d / w."""
        raise NotImplementedError

    def _profile_in_space(self, scaled: np.ndarray) -> np.ndarray:
        """w³ k(d) in three dimensions."""
        raise NotImplementedError

    def _reach_in_widths(self, dimensions: int) -> float:
        raise NotImplementedError


@dataclass(frozen=True)
class _InSpace(Kernel):
    """A standard kernel in three dimensions, where it integrates to 1 over space."""

    planar: _Standard
    width: float
    reach: float

    def __call__(self, distances: ArrayLike) -> np.ndarray:
        scaled = np.asarray(distances, dtype=float) / self.width
        return self.planar._profile_in_space(scaled) / self.width**3


@options_checked
@dataclass(frozen=True)
class Exponential(_Standard):
    """k(d) = exp(−d/w) / (2π w²). The mass beyond r is (1 + r/w) exp(−r/w).

    In three dimensions it is exp(−d/w) / (8π w³).
    """

    kind: ClassVar[str] = "exponential"

    def _profile(self, scaled: np.ndarray) -> np.ndarray:
        return np.exp(-scaled)

    def _profile_in_space(self, scaled: np.ndarray) -> np.ndarray:
        return np.exp(-scaled) / (8 * math.pi)

    def _reach_in_widths(self, dimensions: int) -> float:
        from scipy.special import gammainccinv

        return float(gammainccinv(dimensions, self.tail))


@options_checked
@dataclass(frozen=True)
class Gaussian(_Standard):
    """k(d) = exp(−d²/2w²) / (2π w²), where w is the standard deviation along one axis.

    In three dimensions the divisor is (2π w²)^(3/2).
    """

    kind: ClassVar[str] = "gaussian"

    def _profile(self, scaled: np.ndarray) -> np.ndarray:
        return np.exp(-0.5 * scaled**2)

    def _profile_in_space(self, scaled: np.ndarray) -> np.ndarray:
        return self._profile(scaled) / (2 * math.pi) ** 1.5

    def _reach_in_widths(self, dimensions: int) -> float:
        if dimensions == 2:
            return math.sqrt(-2 * math.log(self.tail))
        from scipy.special import gammainccinv

        return math.sqrt(2 * gammainccinv(1.5, self.tail))


@options_checked
@dataclass(frozen=True, kw_only=True)
class FatTailed(_Standard):
    """The two-dimensional Student t: k(d) = s (1 + d²/w²)^−(s+1) / (π w²), with s = `shape`.

    The mass beyond r is (1 + r²/w²)^−s, so a smaller shape gives a fatter tail. In three
    dimensions it is the Student t of those, with the power −(s + 3/2), whose tail is as fat.
    """

    kind: ClassVar[str] = "fat_tailed"
    shape: float = 1.5

    def _profile(self, scaled: np.ndarray) -> np.ndarray:
        return 2 * self.shape * (1 + scaled**2) ** -(self.shape + 1)

    def _profile_in_space(self, scaled: np.ndarray) -> np.ndarray:
        peak = math.exp(math.lgamma(self.shape + 1.5) - math.lgamma(self.shape)) / math.pi**1.5
        return peak * (1 + scaled**2) ** -(self.shape + 1.5)

    def _reach_in_widths(self, dimensions: int) -> float:
        if dimensions == 2:
            return math.sqrt(math.expm1(min(-math.log(self.tail) / self.shape, 200)))
        from scipy.special import betaincinv

        return math.sqrt(1 / max(betaincinv(self.shape, 1.5, self.tail), 1e-87) - 1)


@options_checked
@dataclass(frozen=True)
class Disc(_Standard):
    """k(d) = 1 / (π w²) up to and including w, and 0 beyond. It has no tail to cut.

    On a lattice of spacing 1, `Disc(1)` gives the nearest neighbours, each with the weight 1/π.
    In three dimensions it is a ball, of the weight 3 / (4π w³).
    """

    kind: ClassVar[str] = "disc"

    def _profile(self, scaled: np.ndarray) -> np.ndarray:
        return 2.0 * (scaled <= SLACK)

    def _profile_in_space(self, scaled: np.ndarray) -> np.ndarray:
        return 3 / (4 * math.pi) * (scaled <= SLACK)

    def _reach_in_widths(self, dimensions: int) -> float:
        return 1.0


@options_checked
class CustomKernel(Kernel):
    """Your own function of an array of distances. It is used as it is, and never rescaled.

    Without `reach` it is cut where the share `tail` of its mass lies outside, over the plane or,
    on a cubic lattice, over space. `width`, which only sets default smoothing, is half the mean
    dispersal distance on the plane, as for the exponential.
    """

    kind: ClassVar[str] = "custom"
    _dimensions: ClassVar[int] = 2

    def __init__(
        self,
        function: Callable[[np.ndarray], ArrayLike],
        *,
        reach: float | None = None,
        tail: float = 1e-4,
    ) -> None:
        if not callable(function) or isinstance(function, type):
            raise LandscapeError(
                f"{function!r} is not a kernel. Give one such as Exponential(1000), "
                "or a function of distance."
            )
        self.function = function
        tail = number("tail", tail, positive=True, most=0.5)
        self._cut: dict[str, Any] = {"reach": reach, "tail": tail}
        farthest = 1e9 if reach is None else number("reach", reach, positive=True)
        radii = np.geomspace(farthest * 1e-15, farthest, 40_000)
        with np.errstate(over="ignore"):
            weights = self(radii)
        rings = weights * radii**self._dimensions
        if not rings.any():
            raise LandscapeError("The kernel function is 0 at every distance. Check its units.")
        if reach is None:
            if rings[0] > 0.99 * rings.max():  # as for 1/d³: any cut by mass would leave no reach
                raise LandscapeError(
                    "The kernel function has no finite mass near distance 0, so it cannot be cut "
                    "by it. Give the distance to cut it at: CustomKernel(function, reach=...)."
                )
            outside = np.cumsum(rings[::-1])[::-1] / rings.sum()
            reach = float(radii[np.argmax(outside <= tail)]) if outside[-1] <= tail else math.inf
            if reach > 1e8:
                raise LandscapeError(
                    "The kernel function falls too slowly to be cut by its mass. "
                    "Give the distance to cut it at: CustomKernel(function, reach=...)."
                )
        self.reach = float(reach)
        self.width = float(np.average(radii, weights=rings * (radii <= reach)) / 2)
        self.digest = hashlib.sha256(weights.tobytes()).hexdigest()[:16]

    def __call__(self, distances: ArrayLike) -> np.ndarray:
        distances = np.asarray(distances, dtype=float)
        try:
            weights = np.asarray(self.function(distances), dtype=float)
        except (TypeError, ValueError):  # written for one number, with `if` or `math`
            weights = np.vectorize(self.function, otypes=[float])(distances)
        weights = np.broadcast_to(weights, distances.shape)
        bad = ~(np.isfinite(weights) & (weights >= 0))
        if bad.any():
            raise LandscapeError(
                f"The kernel function gives {weights[bad][0]} at distance {distances[bad][0]:g}. "
                "Make it finite and not negative there."
            )
        return weights

    def to_dict(self) -> dict[str, Any]:
        return {"kind": self.kind, "reach": self.reach, "width": self.width, "digest": self.digest}

    def in_dimensions(self, dimensions: int) -> Kernel:
        return self if dimensions == self._dimensions else self._in_space

    @cached_property
    def _in_space(self) -> Kernel:
        return _CustomInSpace(self.function, **self._cut)

    def __repr__(self) -> str:
        return f"CustomKernel(reach={self.reach:g})"


class _CustomInSpace(CustomKernel):
    """The same function, cut by its mass over space."""

    _dimensions = 3


@dataclass(frozen=True)
class _StoredCustomKernel(Kernel):
    """What a file knows of a custom kernel. Files hold no code, so it cannot be evaluated."""

    kind: ClassVar[str] = "custom"
    reach: float
    width: float
    digest: str

    def __call__(self, distances: ArrayLike) -> np.ndarray:
        raise LandscapeError(
            "This model used a custom kernel function, and files do not store code. "
            "Build the model again with that function."
        )

    def to_dict(self) -> dict[str, Any]:
        return {"kind": self.kind, **dataclasses.asdict(self)}


KernelLike = Kernel | Callable[[np.ndarray], ArrayLike]
STANDARD_KERNELS = {kernel.kind: kernel for kernel in (Exponential, Gaussian, FatTailed, Disc)}


def as_kernel(kernel: KernelLike) -> Kernel:
    """Accept a plain function wherever a kernel is wanted."""
    return kernel if isinstance(kernel, Kernel) else CustomKernel(kernel)


def kernel_from_dict(data: Mapping[str, Any]) -> Kernel:
    """The kernel that `to_dict` or a scenario file describes."""
    options = dict(data)
    kind = options.pop("kind", "exponential")
    if kind == "custom" and "digest" in options:
        return _StoredCustomKernel(**options)
    if not isinstance(kind, str) or kind not in STANDARD_KERNELS:
        raise LandscapeError(unknown("kernel", kind, STANDARD_KERNELS))
    known = [field.name for field in dataclasses.fields(STANDARD_KERNELS[kind])]
    for key in options:
        if key not in known:
            raise LandscapeError(unknown(f"option of the {kind} kernel", key, known))
    if "width" not in options:
        raise LandscapeError(f"The {kind} kernel needs a width.")
    return STANDARD_KERNELS[kind](**options)
