"""The plain mean field: that of any model on a landscape, and the paper's in closed form."""

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np
import pandas as pd

from landscapes import Landscape
from landscapes.regular import Tiling
from metapop.dynamics.any_field import CYCLE_STEPS, ModelField
from metapop.dynamics.eigenvalues import eigenvalues_of, signed_measures
from metapop.dynamics.mixing import STATES, plain_rates
from metapop.model import BoundModel, Decay, Model, Spread, require_model_and_landscape
from metapop.support.errors import MetapopError, number, warn, whole_number

NOTABLE = 0.1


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
        found = signed_measures(eigenvalues_of(self.jacobian())[0])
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
    if model.update == "continuous":
        return None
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


def mean_field(model: Model, landscape: Landscape) -> MeanField | ModelField:
    """The plain mean field of any model on a landscape. In continuous time it is a flow.

    Each rate is multiplied by the mean connectivity S, which is the kernel's sum over the
    neighbours. The paper's own model gives a `MeanField`, and on a periodic lattice keeps the
    paper's S: the kernel's integral times the density of habitat, unless there are holes, a disc
    or a `relative` spread. A warning says where that moves the answer by over a tenth.

    Any other model gives an object with the same methods, which take its states by name.
    """
    require_model_and_landscape("mean_field", model, landscape)
    field, caution = field_of(BoundModel(model, landscape))
    if caution:
        warn(caution)
    return field


def field_of(bound: BoundModel) -> tuple[MeanField | ModelField, str]:
    """The mean field, and a sentence if the paper's convention moves it notably."""
    model, rates = bound.model, plain_rates(bound)
    transitions = paper_transitions(model)
    if transitions is None or any(spread.response != "linear" for spread in model.spreads):
        return ModelField(model, rates), ""
    kappa, mu, death = (float(rates[model.transitions.index(way)]) for way in transitions)
    death = death if model.covariates else transitions[2].probability  # a mean may round it
    summed = MeanField(kappa=kappa, mu=mu, death=death)
    integrals = _integral(bound, transitions[0], kappa), _integral(bound, transitions[1], mu)
    field = MeanField(kappa=integrals[0], mu=integrals[1], death=death)
    papers, true = field.summary(), summed.summary()
    keys = ("kappa", "mu", *STATES[1:])
    if field.regime == summed.regime and all(
        abs(float(papers[key]) - float(true[key])) <= NOTABLE * float(papers[key]) for key in keys
    ):
        return field, ""
    return field, (
        "As in the paper, the mean field takes each kernel's integral for its sum over the "
        f"neighbours, which gives {in_words(field)}. On this lattice the sums give "
        f"{in_words(summed)}. For that, use MeanField(kappa={kappa:.4g}, mu={mu:.4g}, "
        f"death={death:.4g})."
    )


def in_words(field: MeanField | ModelField) -> str:
    """The rates, the regime and the fixed point."""
    summary, point = field.summary(), field.fixed_points.iloc[-1].iloc[:-2]
    rates = [key for key in summary if key == "mu" or key.startswith("kappa")]
    said = ", ".join(f"{key} = {summary[key]:.3g}" for key in rates)
    said = said.replace("kappa =", "κ =").replace("mu =", "μ =") or "no rates"
    shares = ", ".join(f"{state} {share:.3g}" for state, share in point.items())
    return f"{said} ({field.regime.replace('_', ' ')}; fixed point at {shares})"


def _integral(bound: BoundModel, spread: Spread, summed: float) -> float:
    """The rate by the paper's convention where that applies, and otherwise `summed`."""
    land = bound.land
    if not isinstance(land, Tiling) or land.period is None or land.sites is not None:
        return summed
    if spread.relative or spread.kernel.kind in ("custom", "disc"):
        return summed
    sizes = bound.areas**spread.area_exponent * np.mean(bound.patch_factor(spread))
    return spread.rate * float(sizes.mean()) / (land.spacing * math.prod(land.pitch[:-1]))
