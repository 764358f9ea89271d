"""The plain mean field: the host–parasitoid model with every patch mixed with every other."""

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np
import pandas as pd

from landscapes import Landscape
from landscapes.regular import Tiling
from metapop.dynamics.eigenvalues import eigenvalues_of, measures_of
from metapop.model import BoundModel, Decay, Model, Spread, require_model_and_landscape
from metapop.support.errors import MetapopError, number, whole_number

STATES = ("empty", "host", "parasitoid")
CYCLE_STEPS = 5000


@dataclass(frozen=True)
class MeanField:
    """The map h′ = h + κ h (1 − h − p) − μ h p,  p′ = (1 − δ) p + μ h p, with δ = `death`."""

    _: KW_ONLY
    kappa: float
    mu: float
    death: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "kappa", number("kappa", self.kappa))
        object.__setattr__(self, "mu", number("mu", self.mu))
        object.__setattr__(self, "death", number("death", self.death, positive=True, most=1))

    def iterate(self, steps: int, *, host: float = 0.5, parasitoid: float = 0.1) -> pd.DataFrame:
        """The shares at steps 0 to `steps`, in the form of `run.series`.

        The probabilities κh and μp are clipped at 1, as they are in the model.
        """
        h, p = number("host", host, most=1), number("parasitoid", parasitoid, most=1)
        if h + p > 1 + 1e-12:
            raise MetapopError(f"host and parasitoid add up to {h + p:g}. Keep the sum within 1.")
        rows = [(max(0.0, 1 - h - p), h, p)]
        for _ in range(whole_number("steps", steps)):
            colonised = rows[-1][0] * min(1.0, self.kappa * h)
            parasitised = h * min(1.0, self.mu * p)
            h, p = h - parasitised + colonised, (1 - self.death) * p + parasitised
            rows.append((max(0.0, 1 - h - p), h, p))
        return pd.DataFrame(rows, columns=list(STATES)).rename_axis("step")

    @property
    def fixed_points(self) -> pd.DataFrame:
        """host, parasitoid, modulus and stable, for each of the fixed points that exist."""
        table = pd.DataFrame.from_dict(self._points(), "index", columns=list(STATES[1:]))
        table["modulus"] = [
            abs(eigenvalues_of(self.jacobian(host=h, parasitoid=p))[0]) for h, p in table.to_numpy()
        ]
        return table.assign(stable=table["modulus"] < 1).rename_axis("fixed_point")

    def jacobian(self, *, host: float | None = None, parasitoid: float | None = None) -> np.ndarray:
        """∂(h′, p′)/∂(h, p): by default at coexistence, or at (1, 0) where there is none."""
        h, p = self._resting_point()
        h = h if host is None else number("host", host, most=1)
        p = p if parasitoid is None else number("parasitoid", parasitoid, most=1)
        both = self.kappa + self.mu
        return np.array(
            [
                [1 + self.kappa * (1 - 2 * h) - both * p, -both * h],
                [self.mu * p, 1 - self.death + self.mu * h],
            ]
        )

    @property
    def regime(self) -> str:
        """One of "extinct", "stable", "limit_cycle" (μ > 1 + δ) and "unstable".

        The last is an overshoot, which takes a κ above 2.
        """
        if "coexistence" not in self._points():
            return "extinct"
        if self.mu > 1 + self.death:
            return "limit_cycle"
        return "stable" if abs(eigenvalues_of(self.jacobian())[0]) <= 1 + 1e-12 else "unstable"

    def limit_cycle(self) -> pd.DataFrame:
        """5,000 steps on the orbit that surrounds the unstable fixed point, for μ > 1 + δ."""
        if self.regime != "limit_cycle":
            raise MetapopError(
                f"There is no limit cycle: it needs kappa above 0 and mu above 1 + death = "
                f"{1 + self.death:g}, and they are {self.kappa:g} and {self.mu:g}."
            )
        h, p = self._resting_point()
        growth = math.log(abs(eigenvalues_of(self.jacobian())[0]))
        transient = int(np.clip(20 / max(growth, 1e-12), 2000, 500_000))
        orbit = self.iterate(transient + CYCLE_STEPS - 1, host=h, parasitoid=0.99 * p)
        return orbit.iloc[transient:].reset_index(drop=True).rename_axis("step")

    def summary(self) -> dict[str, float | str | bool]:
        """The parameters, and the fixed point of `jacobian()` with its oscillation.

        As in the paper, the decay time and ν are negative where the point is unstable.
        `clipped` says that κh or μp exceeds 1 there, so that `iterate` does not rest on it.
        """
        h, p = self._resting_point()
        slowest = eigenvalues_of(self.jacobian())[:1]
        found = {name: float(values[0]) for name, values in measures_of(slowest).items()}
        if found["modulus"] > 1:
            found["decay_time"] = -1 / math.log(found["modulus"])
            found["timescale_ratio"] = found["frequency"] * found["decay_time"] + 0.0
        clipped = (self.kappa * h > 1 and h + p < 1) or self.mu * p > 1
        point = {"host": h, "parasitoid": p, "regime": self.regime, "clipped": clipped}
        return {**vars(self), **point, **found}

    def _points(self) -> dict[str, tuple[float, float]]:
        points = {"both_extinct": (0.0, 0.0), "parasitoid_extinct": (1.0, 0.0)}
        kappa, mu, death = self.kappa, self.mu, self.death
        if mu > death and kappa > 0:
            points["coexistence"] = (death / mu, kappa * (mu - death) / (mu * (kappa + mu)))
        return points

    def _resting_point(self) -> tuple[float, float]:
        return list(self._points().values())[-1]


def paper_transitions(model: Model) -> tuple[Spread, Spread, Decay] | None:
    """Colonisation, parasitism and death, if the model is the paper's cycle and nothing more."""
    by_source = {transition.source: transition for transition in model.transitions}
    if tuple(model.states) != STATES or not len(model.transitions) == len(by_source) == 3:
        return None
    host, parasitoid, death = (by_source[state] for state in STATES)
    if not (isinstance(host, Spread) and isinstance(parasitoid, Spread)):
        return None
    ends = (host.target, host.driver, parasitoid.target, parasitoid.driver, death.target)
    if ends != ("host", "host", "parasitoid", "parasitoid", "empty"):
        return None
    if not isinstance(death, Decay) or death.area_exponent or not death.probability:
        return None
    return host, parasitoid, death


def has_mean_field(model: Model) -> bool:
    """Whether `mean_field` applies to the model."""
    return paper_transitions(model) is not None and all(
        spread.response == "linear" for spread in model.spreads
    )


def mean_field(model: Model, landscape: Landscape) -> MeanField:
    """The plain mean field of the host–parasitoid model on a landscape.

    κ and μ are the rates times the mean connectivity S. On a periodic lattice S is, as in the
    paper, the kernel's integral times the density of habitat: 1 for unit spacing and area
    and square cells. With holes or a disc it is the sum over the neighbours, as on a map.
    """
    require_model_and_landscape("mean_field", model, landscape)
    transitions = paper_transitions(model)
    if transitions is None or not has_mean_field(model):
        raise MetapopError(
            "The mean field is that of the plain host–parasitoid model: linear responses, a "
            "constant death above 0, and no other transition. Use host_parasitoid() without "
            "those options, or give MeanField(kappa=, mu=, death=) its numbers."
        )

    bound = BoundModel(model, landscape)

    def total(spread: Spread) -> float:
        if (
            isinstance(landscape, Tiling)
            and landscape.period is not None
            and landscape.sites is None
            and spread.kernel.kind not in ("custom", "disc")
        ):
            sizes = bound.areas**spread.area_exponent * np.mean(bound.area_factor(spread))
            return spread.rate * float(sizes.mean()) / (landscape.spacing * landscape.pitch[0])
        return spread.rate * bound.full_pressure(spread)

    host, parasitoid, death = transitions
    return MeanField(kappa=total(host), mu=total(parasitoid), death=death.probability)
