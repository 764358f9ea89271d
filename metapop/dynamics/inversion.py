"""The rates with which a model's mean field carries given densities to given next ones."""

import numpy as np

from metapop.dynamics import mixing
from metapop.dynamics.poincare import PoincareMap
from metapop.model import BoundModel

MOST_ITERATIONS = 30
# Combinations of rates whose effect is below this share of the greatest count as having none.
NO_EFFECT = 1e-5
# A flow's rates are held through a step. If a disturbance changes by over this share in that time,
# their derivatives come out over a fifth too small.
COARSE_ABOVE = 0.4


def papers_rates(present: np.ndarray, following: np.ndarray, death: float) -> np.ndarray:
    """(κ, μ) from h′ = h + κ h (1 − h − p) − μ h p and p′ = (1 − δ) p + μ h p."""
    h, p = np.moveaxis(present, -1, 0)
    parasitised = following[..., 1] - (1 - death) * p
    colonised = following[..., 0] - h + parasitised
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.stack([colonised / (h * (1 - h - p)), parasitised / (h * p)], axis=-1)


class Inversion:
    """The same for any model, by Newton's method. Densities are (draw, point, free state).

    Where there are more rates than equations, one step does not fix them all. So the constant
    rates that best match the fitted map are found first, and each point's depart from those only
    in the combinations that change the densities. `is_unique` says that those are all of them.
    """

    def __init__(self, bound: BoundModel, poincare: PoincareMap) -> None:
        model = self._model = bound.model
        self._plain = mixing.plain_rates(bound)
        self._places = list(mixing.rate_names(model).values())
        self._columns = list(map(model.code, poincare.states))
        start = self._plain[self._places] / self._crowding(poincare.centre)
        self._scale = np.diag(start)
        offsets = 0.01 * np.vstack([np.diag(poincare.room), -np.diag(poincare.room)])
        self._constant = self._solved(*poincare.around(offsets), start, self._scale, shared=True)
        if not (self._constant[0] >= 0).all():  # no possible rates match, so the plain ones serve
            self._constant = np.broadcast_to(start, self._constant.shape)
        _, (slopes,), (effects,) = self._expanded(poincare.centre[None], self._constant[0])
        change = np.abs(1 - np.linalg.eigvals(slopes)).max()
        self.is_coarse = model.update == "continuous" and change > COARSE_ABOVE
        _, sizes, directions = np.linalg.svd(effects @ self._scale, full_matrices=False)
        self._basis = self._scale @ directions[sizes > NO_EFFECT * sizes[0]].T
        self.is_unique = self._basis.shape[1] == np.count_nonzero(start)

    def __call__(self, present: np.ndarray, following: np.ndarray) -> np.ndarray:
        """The rates, (draw, point, rate), and NaN where none will do."""
        constant = self._constant[: len(following)]
        return self._solved(present, following, constant, self._basis, shared=False)

    def _solved(
        self,
        present: np.ndarray,
        following: np.ndarray,
        start: np.ndarray,
        basis: np.ndarray,
        *,
        shared: bool,
    ) -> np.ndarray:
        """`start` plus a combination of the `basis`: for each point, or one `shared` by all."""
        start = start.reshape(-1, 1, len(basis))
        rates = start[0]
        groups = 1 if shared else present.shape[1]
        for _ in range(MOST_ITERATIONS):
            reached, by_state, by_rate = self._expanded(present[0], rates)
            effects = (by_rate @ basis).reshape(groups, reached.size // groups, -1)
            inverse = basis @ np.linalg.pinv(effects, NO_EFFECT)
            step = (inverse @ (following[0] - reached).reshape(groups, -1, 1))[:, :, 0]
            # A long step could land where a response is flat, and never come back.
            length = np.abs(step / (np.abs(rates) + self._scale.diagonal() + 1e-300)).max(axis=1)
            rates = rates + step / np.maximum(1, 4 * length)[:, None]
            if length.max() < 1e-7:
                break
        is_flat = (np.linalg.matrix_rank(effects, tol=1e-12) < basis.shape[1]) & (not shared)
        rates[(length > 1e-4) | is_flat] = np.nan
        # The other draws lie close to the first, so one linear step reaches their rates.
        misses = following - following[0] - _applied(by_state, present - present[0])
        misses = (misses - _applied(by_rate, start - start[0])).reshape(len(following), groups, -1)
        return rates + (start - start[0]) + _applied(inverse, misses)

    def _expanded(self, present: np.ndarray, rates: np.ndarray) -> list[np.ndarray]:
        """The next densities of each point, and their slopes by the present ones and the rates."""
        count = present.shape[1]
        sizes = 1e-7 * np.append(np.ones(count), self._scale.diagonal() + 1e-9)
        # The last case is far from rest, so that a flow's solver takes steps short enough for all.
        far = np.append(-0.2 * present.min(axis=0), 0 * sizes[count:])
        nudges = np.vstack([np.zeros(len(sizes)), np.diag(sizes), far])[:, None]
        every = np.tile(self._plain, (len(nudges), len(present), 1))
        every[..., self._places] = rates + nudges[..., count:]
        shares = self._shares(present + nudges[..., :count])
        after = mixing.orbit(self._model, shares, every, 1)[1][..., self._columns]
        slopes = np.moveaxis(after[1:-1] - after[0], 0, -1) / sizes
        return [after[0], slopes[..., :count], slopes[..., count:]]

    def _shares(self, densities: np.ndarray) -> np.ndarray:
        shares = np.repeat(1 - densities.sum(axis=-1, keepdims=True), len(self._columns) + 1, -1)
        shares[..., self._columns] = densities
        return shares

    def _crowding(self, centre: np.ndarray) -> np.ndarray:
        """What to divide the plain rates by, so that no chance starts out clipped at 1."""
        model, shares = self._model, self._shares(centre)
        meetings = [model.transitions[place].ends[0] for place in self._places]
        sources, drivers = np.array([list(map(model.code, pair)) for pair in meetings]).T
        pressures = np.bincount(sources, self._plain[self._places] * shares[drivers])[sources]
        return np.maximum(1, pressures / 0.9 * (model.update != "continuous"))


def _applied(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Each point's matrix times its vector in every draw."""
    return (vectors.swapaxes(0, 1) @ matrices.swapaxes(1, 2)).swapaxes(0, 1)
