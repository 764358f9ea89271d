"""The result of `analyze_connectivity`."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd
from scipy import sparse

from landscapes import Landscape
from metapop.indices import findings
from metapop.indices.losses import Losses
from metapop.support.errors import MetapopError
from metapop.support.results import Result

PARTS = {"intra": "its own area", "flux": "paths to and from it", "connector": "paths through it"}


@dataclass(frozen=True, eq=False, repr=False)
class Connectivity(Result):
    """What `analyze_connectivity` returns. It holds the indices that were asked for.

    Attributes:
        options: those of `analyze_connectivity` that repeat it.
    """

    landscape: Landscape
    options: dict[str, Any]
    _losses: dict[str, Losses]
    # The most that a cut-off has left out of PC's numerator, as a share; 0 without one.
    _tolerance: float
    _is_straight: bool

    def summary(self) -> dict[str, float]:
        """`pc_numerator` and `iic_numerator` in m⁴, and `eca`, the root of the first, in m².

        With a study area there are also `pc` and `iic`, from 0 to 1.
        """
        numbers = {f"{name}_numerator": found.numerator for name, found in self._losses.items()}
        if "pc" in self._losses:
            numbers["eca"] = math.sqrt(numbers["pc_numerator"])
        if area := self.options.get("study_area"):
            numbers |= {name: found.numerator / area**2 for name, found in self._losses.items()}
        return numbers

    @property
    def patches(self) -> pd.DataFrame:
        """A row a patch, in the map's order: `id`, and the per cent of PC lost with it, `dpc`.

        That is the sum of `dpc_intra`, for its own area, `dpc_flux`, for the paths that start or
        end at it, and `dpc_connector`, for those that pass through it. `diic` has the same parts.
        """
        columns: dict[str, Any] = {"id": self.landscape.ids}
        for name, found in self._losses.items():
            parts = {
                f"d{name}_{part}": 100 * getattr(found, part) / found.numerator for part in PARTS
            }
            columns |= {f"d{name}": sum(parts.values()), **parts}
        return pd.DataFrame(columns)

    @property
    def links(self) -> pd.DataFrame:
        """A row a link, from the most important: the ids `first` and `second`, `dpc` and `diic`.

        A link whose loss costs nothing is not listed. On a map with directed links, each leads
        from the first patch to the second, and otherwise both ways are lost together.
        """
        if not self.options.get("links"):
            raise MetapopError("The links' importance is found only with links=True.")
        return self._links.copy()

    def by_patch(self) -> pd.DataFrame:
        """`patches` for a GIS, with `area_m2` and the `rank`, by `dpc` if there is one."""
        table = self.patches
        # Patches that differ only by rounding share a rank.
        order = (table.iloc[:, 1] / table.iloc[:, 1].max()).round(12)
        table.insert(1, "area_m2", self.landscape.areas)
        return table.assign(rank=order.rank(method="min", ascending=False).astype(int))

    @property
    def findings(self) -> list[str]:
        """Each index with its parts, the patches and the link that matter most, and any cut-off."""
        land, table, sentences = self.landscape, self.patches, []
        for name in self._losses:
            sentences += findings.of_index(name, land, self.options, self.summary(), table)
            sentences.append(findings.of_connectors(name, table, self._is_straight))
            if self.options.get("links"):
                sentences.append(findings.of_links(name, self._links, self._is_directed))
        if self._tolerance:
            sentences.append(
                "On so large a map the least probable paths are left out. That changes no dPC by "
                f"more than {100 * self._tolerance:f} percentage points."
            )
        return sentences

    @property
    def _is_directed(self) -> bool:
        return getattr(self.landscape.distances, "directed", False)

    @cached_property
    def _links(self) -> pd.DataFrame:
        columns = {}
        for name, found in self._losses.items():
            lost: Any = found.links
            lost = (lost if self._is_directed else sparse.triu(lost + lost.T)).tocoo()
            shares = pd.Series(100 * lost.data / found.numerator, [lost.row, lost.col])
            columns[f"d{name}"] = shares[shares > 0]
        table = pd.DataFrame(columns).fillna(0.0).sort_index()
        table = table.sort_values(list(columns), ascending=False)
        for level, end in enumerate(("first", "second")):
            table.insert(level, end, self.landscape.ids[table.index.get_level_values(level)])
        return table.reset_index(drop=True)
