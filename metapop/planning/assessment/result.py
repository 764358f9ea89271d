"""The result of `assess`."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from landscapes import Landscape
from landscapes.landscape import beside
from metapop.model.connectivity import acting
from metapop.planning.assessment import findings
from metapop.planning.assessment.basis import Basis, Knowledge
from metapop.planning.assessment.cases import Case
from metapop.scenarios.result import Alternatives
from metapop.support.results import Result


@dataclass(frozen=True, eq=False, repr=False)
class Assessment(Result):
    """What `assess` returns: a forecast, and a ranking of the patches.

    Attributes:
        cautions: the warnings that were given.
        notes: how the surveys were read.
        options: the arguments that repeat the call, with the same map and surveys.
    """

    landscape: Landscape
    known: Knowledge
    basis: Basis
    main: Case
    # By a guess's name and another value of it; None if the map cannot hold that.
    others: dict[tuple[str, float], Case | None]
    # The same with distances between edges, where outlines are long.
    edges: Case | None
    cautions: list[str]
    notes: list[str]
    options: dict[str, Any]

    @cached_property
    def forecast(self) -> Alternatives:
        """The study behind it: the baseline first, and then the map without its top patches.

        Where they apply, "the trend goes on" and "no colonists from outside" follow.
        """
        design = self.main.study.design
        assert design.futures is not None
        caveat = findings.travelling(self.basis, self.known, self.main, self.sensitivity)
        futures = replace(design.futures, caveat=caveat)
        return replace(self.main.study, design=replace(design, futures=futures))

    @property
    def estimates(self) -> pd.DataFrame:
        """The `estimates` of `forecast`, with the patches averaged over all the years to come."""
        return self.forecast.estimates

    @property
    def sensitivity(self) -> pd.DataFrame:
        """A row for each `guess` and other `value`, with the first species' numbers.

        `same_top` counts the top patches that stay at the top.
        """
        species = self.basis.model.species[0]
        rows: list[dict[str, Any]] = []
        for (guess, value), case in self.others.items():
            rows.append({"guess": guess, "value": value, "same_top": np.nan})
            if case is not None:
                rows[-1] |= case.numbers(species)
                rows[-1]["same_top"] = np.isin(self.main.top, case.top).sum()
        keys = [
            key for key in self.main.numbers(species) if not key.startswith(("trend", "closed"))
        ]
        return pd.DataFrame(rows, columns=["guess", "value", *keys, "same_top"])

    @property
    def findings(self) -> list[str]:
        """The forecast, the top of the ranking, and what they rest on, in plain words."""
        table = self.sensitivity
        return [
            *findings.forecast(self.basis, self.known, self.main, table),
            *findings.ranking(self.main, self.edges),
            findings.assumptions(self.basis, self.known, self.main),
            findings.method(self.basis, self.known),
            *findings.guesses(self.known, self.main, table),
        ]

    def summary(self) -> dict[str, Any]:
        """What `metapop assess` keeps in assess.json, under "summary".

        The `method`, the model's parameters, and each species' `patches_now`, `patches` at the end
        and `extinction_probability`, which come again as `without_top_…`; with a trend, as
        `trend_…` for the future in which it goes on; with `outside`, as `closed_…` for the map
        without it; and where outlines are long, as `edge_…` for distances between edges.
        `decline_probability` is the chance that the trend is for the worse, if one was estimated.
        Then, as lists and dicts: `top_ids`, `guesses`, `sensitivity`, `findings` and `warnings`.
        """
        study, model = self.main.study, self.basis.model
        numbers = {
            self._prefix(species) + prefix + key: value
            for prefix, case in (("", self.main), ("edge_", self.edges))
            for species in model.species
            for key, value in (case.numbers(species) if case else {}).items()
        }
        if self.basis.decline is not None:
            numbers["decline_probability"] = self.basis.decline
        options = {key: study.options[key] for key in ("steps", "replicates", "seed")}
        options |= acting(model.parameters, model, self.landscape)
        return {"method": self.basis.method, **options, **numbers} | {
            "top_ids": self.landscape.ids[self.main.top].tolist(),
            "guesses": self.known.guesses,
            "sensitivity": self.sensitivity.to_dict("records"),
            "findings": self.findings,
            "warnings": list(self.cautions),
        }

    @property
    def patches(self) -> pd.DataFrame:
        """A row a patch in the map's order: `by_patch()`, and then the map's own columns."""
        return beside(dict(self.by_patch().items()), self.landscape.attributes)

    def by_patch(self) -> pd.DataFrame:
        """`id`, `area_m2`, and each species' `rank`, `importance` and so on, as in the guide."""
        columns: dict[str, Any] = {"id": self.landscape.ids, "area_m2": self.landscape.areas}
        cases = [self.main, *filter(None, self.others.values())]
        for row, (species, table) in enumerate(self.main.patches.items()):
            own = {str(name): column.to_numpy() for name, column in table.items()}
            if self.basis.found is not None:
                own["occupied_now"] = self.basis.found[row]
            if len(cases) > 1:
                ranks = np.array([case.patches[species]["rank"] for case in cases])
                own |= {"best_rank": ranks.min(axis=0), "worst_rank": ranks.max(axis=0)}
            if self.edges is not None:
                own["edge_rank"] = self.edges.patches[species]["rank"].to_numpy()
            columns |= {self._prefix(species) + name: values for name, values in own.items()}
        return pd.DataFrame(columns)

    def _prefix(self, species: str) -> str:
        return f"{species}_" if len(self.basis.model.species) > 1 else ""
