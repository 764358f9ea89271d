"""A posterior's tables, all made from what its file holds."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from landscapes import Landscape
from metapop.fitting import checks
from metapop.inference.sampling import FEWEST_EFFECTIVE, MOST_R_HAT
from metapop.model import Model
from metapop.model.conditions import Conditions

if TYPE_CHECKING:
    import xarray

_LEVELS = {"estimate": 0.5, "low": 0.025, "high": 0.975}
# A parameter is undetermined if its posterior keeps this share of the prior's standard deviation,
# and its mean has shifted by less than this many of them.
_UNMOVED_SHARE, _UNMOVED_SHIFT = 0.75, 0.5
# It is beyond its prior if it has shifted by more than this many.
_FAR_SHIFT = 2.5


class Record(NamedTuple):
    """All that a posterior's file holds.

    docs/reference/formats.md names the `arrays` and the keys of `about`, which is fit for JSON.
    """

    model: Model
    landscape: Landscape
    about: dict[str, Any]
    arrays: dict[str, np.ndarray]
    conditions: Conditions | None = None


class Tables:
    """Everywhere `estimate` is the median, and `low` to `high` holds the middle 95%."""

    def __init__(self, record: Record) -> None:
        self.record, self.landscape, self.given_model = record, record.landscape, record.model
        self._about, self._arrays = record.about, record.arrays
        self.species = list(record.model.states[1:])
        self.first_year, self.last_year = self._arrays["year"][[0, -1]].tolist()
        self.options, self.versions = self._about["options"], self._about["versions"]

    @cached_property
    def draws(self) -> pd.DataFrame:
        """A column for each estimated parameter, and a row for each chain and draw."""
        values = self._arrays["values"]
        index = pd.MultiIndex.from_product(map(range, values.shape[:2]), names=["chain", "draw"])
        return pd.DataFrame(_pooled(values), index, list(self._about["priors"]))

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """By parameter: estimate, low, high, r_hat, effective_draws, status and prior."""
        arrays = self._arrays
        table = pd.DataFrame(
            _quantiles(self.draws.to_numpy()), self.draws.columns.rename("parameter")
        )
        table["r_hat"], table["effective_draws"] = arrays["r_hat"], arrays["effective_draws"]
        shift = abs(arrays["prior_shift"])
        normal = np.array(
            [not text.startswith("uniform") for text in self._about["priors"].values()]
        )
        doubts = {
            "not_converged": _not_converged(arrays["r_hat"], arrays["effective_draws"]),
            "undetermined": (arrays["prior_share"] > _UNMOVED_SHARE) & (shift < _UNMOVED_SHIFT),
            "beyond_prior": normal & (shift > _FAR_SHIFT),
        }
        table["status"] = np.select(list(doubts.values()), list(doubts), "ok")
        return table.assign(prior=list(self._about["priors"].values()))

    @cached_property
    def model(self) -> Model:
        """The model at the medians. On its own it knows no uncertainty and no year effects."""
        medians = self.estimates["estimate"]
        of_model = medians[medians.index.isin(list(self.record.model.parameters))]
        return self.record.model.replace(**of_model.to_dict())

    @property
    def fixed(self) -> dict[str, float]:
        """The values that were not estimated."""
        given = self.record.model.parameters | self._about["held_detection"]
        return {name: value for name, value in given.items() if name not in self._about["priors"]}

    @cached_property
    def occupancy(self) -> pd.DataFrame:
        """By year and species, the patches truly occupied, and those `seen` of those `visited`."""
        arrays = self._arrays
        columns = _quantiles(_pooled(arrays["occupied"]), whole=True)
        columns |= {"seen": arrays["seen"], "visited": arrays["visited"][:, None]}
        return _long_table({"year": arrays["year"], "species": self.species}, columns)

    @cached_property
    def patches(self) -> pd.DataFrame:
        """By patch and species, the chance that it is occupied in the last year.

        `mean` is that over all years. `seen` is 1 or 0 if the last year had a visit. With patch
        effects, `effect` to `effect_high` are the patch's, in standard deviations: above 0 is good.
        """
        chance, last = self._arrays["chance"].astype(float), self._arrays["last_seen"][:, None]
        seen = np.where(last == checks.UNSEEN, np.nan, last == 1 + np.arange(len(self.species)))
        columns = {"estimate": chance[-1], "mean": chance.mean(axis=0), "seen": seen}
        columns |= {name: values[:, None] for name, values in self._patch_effects.items()}
        return _long_table({"id": self.landscape.ids, "species": self.species}, columns)

    def by_patch(self) -> pd.DataFrame:
        """For `export`: `chance_<species>` in the last year, and `share_<species>` of all years.

        With patch effects it also has the `effect` columns of `patches`.
        """
        columns = {"id": self.landscape.ids, "area_m2": self.landscape.areas}
        for species, rows in self.patches.groupby("species", sort=False):
            columns[f"chance_{species}"] = rows["estimate"].to_numpy()
            columns[f"share_{species}"] = rows["mean"].to_numpy()
        return pd.DataFrame(columns | self._patch_effects)

    @cached_property
    def _patch_effects(self) -> dict[str, np.ndarray]:
        if "patch_effect" not in self._arrays:
            return {}
        ends = _quantiles(_pooled(self._arrays["patch_effect"]).astype(float)).values()
        return dict(zip(("effect", "effect_low", "effect_high"), ends, strict=True))

    @cached_property
    def log_likelihood(self) -> "xarray.DataArray | None":
        """By chain, draw and patch, the log-probability of all the patch's visits.

        The patch's own true states and its own effect are summed out. The other patches' states
        and the year effects are the draw's. It is None for a posterior that 0.2.0 made.
        """
        import xarray

        if (values := self._arrays.get("log_likelihood")) is None:
            return None
        chains, draws = map(np.arange, values.shape[:2])
        labels = {"chain": chains, "draw": draws, "patch": self.landscape.ids}
        return xarray.DataArray(values.astype(float), labels, list(labels), "visits")

    @cached_property
    def year_effects(self) -> pd.DataFrame:
        """The factor on each varying parameter in the step that ends in each year."""
        keys = {"year": self._arrays["year"][1:], "parameter": self._about["year_effects"]}
        return _long_table(keys, _quantiles(np.exp(_pooled(self._arrays["year_effect"]))))

    @cached_property
    def checks(self) -> pd.DataFrame:
        """Each check's measure as `observed`, beside its range in simulated surveys."""
        return checks.table(self._arrays["checks"], self.species)

    @cached_property
    def hindcast(self) -> pd.DataFrame | None:
        """By later year and species, the patches `seen` occupied beside the forecast of that.

        `inside` says whether the range holds them. It is None without the option `hindcast`.
        """
        arrays = self._arrays
        if "later_year" not in arrays:
            return None
        columns = _quantiles(arrays["later_forecast"], whole=True)
        columns |= {"seen": arrays["later_seen"], "visited": arrays["later_visited"][:, None]}
        table = _long_table({"year": arrays["later_year"], "species": self.species}, columns)
        table = table.dropna(ignore_index=True).astype(dict.fromkeys(columns, int))
        return table.assign(inside=table["seen"].between(table["low"], table["high"]))

    @cached_property
    def convergence(self) -> tuple[float, float]:
        """The worst R-hat and effective draws, of the estimates and the last year's occupancy."""
        r_hat, effective = (
            np.concatenate([self._arrays[name], self._arrays[f"occupied_{name}"]])
            for name in ("r_hat", "effective_draws")
        )
        return float(np.nanmax(r_hat)), float(np.nanmin(effective))

    @property
    def converged(self) -> bool:
        """Whether every R-hat is at most 1.05, with 100 effective draws or more."""
        return not _not_converged(*self.convergence)


def _not_converged(r_hat: Any, effective: Any) -> Any:
    return (r_hat > MOST_R_HAT) | (effective < FEWEST_EFFECTIVE)


def _pooled(draws: np.ndarray) -> np.ndarray:
    """Join the axes (chain, draw) into one."""
    return np.concatenate(list(draws))


def _quantiles(draws: np.ndarray, *, whole: bool = False) -> dict[str, np.ndarray]:
    """The median and the 95% interval along the first axis. `whole` keeps counts whole."""
    method: Any = "inverted_cdf" if whole else "linear"
    return {
        name: np.quantile(draws, level, axis=0, method=method) for name, level in _LEVELS.items()
    }


def _long_table(keys: dict[str, Any], columns: dict[str, np.ndarray]) -> pd.DataFrame:
    """A row for each pair of two keys, from arrays with an axis for each."""
    index = pd.MultiIndex.from_product(list(keys.values()), names=list(keys))
    shape = [len(labels) for labels in keys.values()]
    flat = {name: np.broadcast_to(values, shape).ravel() for name, values in columns.items()}
    return pd.DataFrame(flat, index).reset_index()
