"""The result of `analyze_persistence`."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from landscapes import Landscape
from landscapes.regular import Tiling
from metapop.events.selection import as_list
from metapop.model import BoundModel, Model
from metapop.persistence import findings
from metapop.persistence.invasion import Invasion
from metapop.persistence.mean_field import Equilibrium, MeanField
from metapop.support.results import Result
from metapop.support.wording import figure

# Up to this many times its threshold, a species counts as near it.
_NEAR = 1.25


@dataclass(frozen=True)
class Capacity:
    """One species' capacity and threshold, and each patch's contribution to the capacity."""

    capacity: float
    threshold: float
    contributions: np.ndarray

    @classmethod
    def of(cls, invasion: Invasion) -> "Capacity":
        capacity, contributions = invasion.capacity()
        return cls(capacity, invasion.threshold(capacity), contributions)


@dataclass(frozen=True, eq=False, repr=False)
class Persistence(Result):
    """What `analyze_persistence` returns. Its tables are worked out on first use."""

    model: Model
    landscape: Landscape
    _bound: BoundModel
    _invasions: dict[str, Invasion]
    _found: dict[str, Capacity]
    _given_labels: pd.Series | None
    # By species, the threshold in each of a posterior's draws.
    _drawn: dict[str, np.ndarray] = field(default_factory=dict)
    _losses: dict[str, np.ndarray] = field(default_factory=dict)
    _networks: dict[str, tuple[pd.DataFrame, np.ndarray]] = field(default_factory=dict)

    @property
    def species(self) -> list[str]:
        """Those of the model's species that the theory covers."""
        return list(self._found)

    def summary(self) -> dict[str, float]:
        """`<species>_capacity` and `<species>_threshold`, for the whole landscape.

        From a posterior, `_threshold_low` and `_threshold_high` hold the middle 95% of the draws,
        and `_invasion_probability` is the share of the draws that are above their threshold.
        """
        numbers = {
            f"{species}_{measure}": getattr(found, measure)
            for species, found in self._found.items()
            for measure in ("capacity", "threshold")
        }
        for species, thresholds in self._drawn.items():
            low, high = np.quantile(thresholds, [0.025, 0.975], method="nearest")
            above = np.mean(thresholds < self._invasions[species].spread.rate)
            doubt = {"threshold_low": low, "threshold_high": high, "invasion_probability": above}
            numbers |= {f"{species}_{measure}": float(value) for measure, value in doubt.items()}
        return numbers

    @property
    def networks(self) -> pd.DataFrame:
        """A row a species and sub-network, taken alone: patches, area, capacity and threshold."""
        return pd.concat([self._by_network(one)[0] for one in self.species], ignore_index=True)

    @property
    def patches(self) -> pd.DataFrame:
        """A row a species and patch: id, area, network, occupancy_loss and two contributions.

        `occupancy_loss` ranks the patches for an established species. It is the number of occupied
        patches that go with this one, itself included, to first order: the derivative of Σ p at the
        patch-wise mean field's equilibrium, p = C / (C + E), with all the model's species present.
        It is 0 below the threshold, and can be negative where a patch chiefly serves an enemy.

        `contribution` ranks them for a species near its threshold. It is u_i v_i / (u · v), with u
        and v the leading left and right eigenvectors: to first order, the share of the capacity
        that is lost with the patch. It adds up to 1 over the map, and `network_contribution` does
        so over each sub-network that has any capacity.
        """
        return pd.concat([tables_of(self, one)[0] for one in self.species], ignore_index=True)

    def by_patch(self) -> pd.DataFrame:
        """`patches` for a GIS: `<species>_rank`, 1 for the patch that matters most, and measures.

        The rank goes by `occupancy_loss`, or by `contribution` for a species near its threshold.
        """
        columns: dict[str, Any] = {"id": self.landscape.ids, "area_m2": self.landscape.areas}
        for species, rows in self.patches.groupby("species", sort=False):
            order = rows[ranking_measure(self, species)]
            # Patches that differ only by the solvers' error share a rank.
            order = (order / (order.abs().max() or 1)).round(6)
            columns[f"{species}_rank"] = order.rank(method="min", ascending=False).to_numpy(int)
            for measure in ("occupancy_loss", "contribution", "network_contribution"):
                columns[f"{species}_{measure}"] = rows[measure].to_numpy()
        return pd.DataFrame(columns | {"network": self._labels})

    def capacity_without(self, ids: Iterable[object]) -> dict[str, float]:
        """Each species' capacity once these patches are destroyed, computed afresh."""
        remaining = np.ones(len(self.landscape))
        remaining[self.landscape.positions(as_list(ids))] = 0
        return {
            species: Invasion.of(self._bound, species, remaining).capacity()[0]
            for species in self.species
        }

    @property
    def findings(self) -> list[str]:
        """For each species, its rate against its threshold, and any sign that it will not last."""
        return [
            findings.prospect(self.model, self._invasions[species], found.threshold)
            + (f" Yet {doubt}" if (doubt := self._doubts[species]) else "")
            + (self._over_draws(species) if species in self._drawn else "")
            for species, found in self._found.items()
        ]

    def _over_draws(self, species: str) -> str:
        thresholds, numbers = self._drawn[species], self.summary()
        low, high = (figure(numbers[f"{species}_threshold_{end}"]) for end in ("low", "high"))
        above = round(numbers[f"{species}_invasion_probability"] * len(thresholds))
        return (
            f" It is above its threshold in {above:,} of {len(thresholds):,} draws of the "
            f"posterior, and in 95% of them the threshold is {low} to {high}."
        )

    def __repr__(self) -> str:
        rows = [
            f"  {species}: capacity {found.capacity:.4g}, threshold {found.threshold:.4g}"
            for species, found in self._found.items()
        ]
        return "\n".join([f"Persistence on {self.landscape.name!r}", *rows, "", *self.findings])

    @cached_property
    def _equilibrium(self) -> Equilibrium:
        return MeanField.of(self._bound).equilibrium()

    @cached_property
    def _doubts(self) -> dict[str, str | None]:
        return {
            species: None
            if self.model.imports(species)
            else findings.doubt(
                self.landscape,
                self._invasions[species].spread,
                found.threshold,
                lambda: self._equilibrium,
            )
            for species, found in self._found.items()
        }

    @cached_property
    def _labels(self) -> pd.Series:
        land = self.landscape
        if self._given_labels is not None:
            return self._given_labels
        if isinstance(land, Tiling):
            return pd.Series(np.zeros(len(land), int))
        return joined(land, np.inf if land.weighted else self.model.widest_kernel)

    def _by_network(self, species: str) -> tuple[pd.DataFrame, np.ndarray]:
        if species in self._networks:
            return self._networks[species]
        codes, names = pd.factorize(self._labels)
        codes = np.where(codes < 0, len(names), codes)
        rows, shares, invasion = [], np.full(len(codes), np.nan), self._invasions[species]
        parts = invasion.connectivity.parts(codes)
        for name, (members, part) in zip(names, parts, strict=False):
            whole = len(members) == len(codes)
            found = self._found[species] if whole else Capacity.of(invasion.part(members, part))
            shares[members] = found.contributions
            area = self.landscape.areas[members].sum()
            rows.append((species, name, len(members), area, found.capacity, found.threshold))
        columns = ["species", "network", "patches", "area", "capacity", "threshold"]
        return self._networks.setdefault(species, (pd.DataFrame(rows, columns=columns), shares))


def tables_of(result: Persistence, species: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One species' rows of `patches` and of `networks`, without the work for the others."""
    if species not in result._losses:
        result._losses[species] = result._equilibrium.occupancy_loss(species)
    networks, shares = result._by_network(species)
    columns = {
        "species": species,
        "id": result.landscape.ids,
        "area": result.landscape.areas,
        "network": result._labels,
        "contribution": result._found[species].contributions,
        "network_contribution": shares,
        "occupancy_loss": result._losses[species],
    }
    return pd.DataFrame(columns), networks


def ranking_measure(result: Persistence, species: str) -> str:
    """The column of `patches` to go by: whether a species is established decides."""
    rate, threshold = result._invasions[species].spread.rate, result._found[species].threshold
    near = threshold < rate < _NEAR * threshold or result._doubts[species]
    return "contribution" if near or not result._equilibrium.total(species) else "occupancy_loss"


def joined(land: Landscape, max_distance: float) -> pd.Series:
    return pd.Series(land.components(max_distance))
