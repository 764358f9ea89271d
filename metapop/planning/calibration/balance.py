"""Hanski's incidence function: where each patch comes to rest, given who else is occupied."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from landscapes import Landscape
from metapop.model import BoundModel, Model, law
from metapop.persistence.mean_field import MeanField
from metapop.planning.calibration.targets import Dials, Targets, as_vector, fates

_MOST_PATCHES, _ROUNDS, _NUDGE = 3000, 8, 0.05
_TINY = 1e-30


@dataclass(frozen=True, eq=False)
class Incidence:
    """Some patches under fixed connectivities, for models that differ only in their strengths."""

    field: MeanField
    bound: BoundModel
    patches: np.ndarray
    near: np.ndarray

    @classmethod
    def of(
        cls, field: MeanField, bound: BoundModel, sources: np.ndarray, patches: np.ndarray
    ) -> "Incidence":
        # On a lattice the Fourier transform's rounding can take a connectivity below 0.
        return cls(field, bound, patches, field.connectivity(sources)[:, patches].clip(0))

    def under(self, model: Model) -> MeanField:
        strengths = np.array(self.bound.under(model).strengths)
        return replace(self.field, strengths=strengths[:, self.patches])

    def resting(self, model: Model) -> np.ndarray:
        """As (species, patches): C / (C + E) for one species."""
        return self.under(model).resting(self.near)

    def losses(self, model: Model, species: list[str], held: np.ndarray) -> np.ndarray:
        """For each of `species`, the share lost in a step of the populations in `held`."""
        field, found = self.under(model), []
        moves = law.step_matrix(
            field.states, field.transitions, field.chances(self.near), field.update
        )
        for name in species:
            gone = list({model.code(fate) for fate in fates(model, name)})
            lost = moves[model.code(name), gone].sum(axis=0)
            found.append(np.average(lost, weights=held[field.species.index(name)] + _TINY))
        return np.array(found)


class Balance:
    """The rates at which the mean field meets the targets: a start and a guide for simulation.

    The sources are held at the targets' shares, so that no guess lets a species die out.

    Attributes:
        point: the logarithms of the dials.
        reached: the targets as nearly as they are met there.
    """

    def __init__(self, dials: Dials, land: Landscape, targets: Targets, among: np.ndarray) -> None:
        self._dials, self._land, self._targets = dials, land, targets
        self._bound = BoundModel(dials.model, land)
        self._field = MeanField.of(self._bound)
        self._patches = np.flatnonzero(among)
        if len(self._patches) > _MOST_PATCHES:
            self._patches = np.random.default_rng(0).choice(self._patches, _MOST_PATCHES, False)
        even = np.ones((len(targets.shares), len(land)))
        self.point, self.reached, self._shape = self._solve(targets, dials.start, even, _ROUNDS)

    def slopes(self) -> np.ndarray:
        """How each dial moves with each entry of the targets' vector."""
        targets = self._targets

        def moved(nudge: np.ndarray) -> np.ndarray:
            return self._solve(targets.at(targets.vector - nudge), self.point, self._shape, 2)[0]

        nudges = _NUDGE * np.eye(len(self.point))
        return np.column_stack([moved(0 * nudges[0]) - moved(nudge) for nudge in nudges]) / _NUDGE

    def _solve(
        self, targets: Targets, point: np.ndarray, shape: np.ndarray, rounds: int
    ) -> tuple[np.ndarray, Targets, np.ndarray]:
        dials, land, shares = self._dials, self._land, np.array([*targets.shares.values()])

        def gaps(point: np.ndarray, sample: Incidence) -> np.ndarray:
            model = dials.set(point)
            held = sample.resting(model)
            losses = sample.losses(model, list(targets.losses), held)
            return as_vector(held.mean(axis=1), losses) - targets.vector

        for _ in range(rounds):
            sources = shape * (shares / (shape[:, self._patches].mean(axis=1) + _TINY))[:, None]
            whole = Incidence.of(self._field, self._bound, sources.clip(0, 1), np.arange(len(land)))
            sample = replace(whole, patches=self._patches, near=whole.near[:, self._patches])
            # At its upper limit a dial has no effect and the solver would stick, so it starts anew.
            start = np.where(point < dials.most - 0.01, point, dials.start)
            found = optimize.least_squares(
                gaps, start, bounds=(dials.least, dials.most), args=[sample], xtol=1e-5, max_nfev=40
            )
            point, shape = found.x, whole.resting(dials.set(found.x))
        return point, targets.at(targets.vector + found.fun), shape
