"""The result of `assess`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from landscapes import Landscape
from metapop.planning.assessment import findings
from metapop.planning.assessment.basis import Basis, Knowledge
from metapop.planning.assessment.cases import Case


@dataclass(frozen=True, eq=False, repr=False)
class Assessment:
    """A forecast and a ranking.

    Attributes:
        others: by a guess's name and another value of it, the case with the same patches lost;
            None if the map cannot hold that.
    """

    landscape: Landscape
    known: Knowledge
    basis: Basis
    main: Case
    others: dict[tuple[str, float], Case | None]
    cautions: list[str]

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
        return pd.DataFrame(
            rows, columns=["guess", "value", *self.main.numbers(species), "same_top"]
        )

    @property
    def findings(self) -> list[str]:
        return [
            *findings.forecast(self.basis, self.main),
            *findings.ranking(self.main),
            findings.method(self.basis, self.known),
            *findings.guesses(self.known, self.main, self.sensitivity),
        ]

    def summary(self) -> dict[str, Any]:
        """The method, the model's parameters, and each species' numbers."""
        study, model = self.main.study, self.basis.model
        numbers = {
            self._prefix(species) + key: value
            for species in model.species
            for key, value in self.main.numbers(species).items()
        }
        options = {key: study.options[key] for key in ("steps", "replicates", "seed")}
        return {"method": self.basis.method, **options, **model.parameters, **numbers}

    def by_patch(self) -> pd.DataFrame:
        """For a GIS. `best_rank` and `worst_rank` are those with any one guess off by half."""
        columns: dict[str, Any] = {"id": self.landscape.ids, "area_m2": self.landscape.areas}
        cases = [self.main, *filter(None, self.others.values())]
        for row, (species, table) in enumerate(self.main.patches.items()):
            own = {str(name): column.to_numpy() for name, column in table.items()}
            if self.basis.found is not None:
                own["occupied_now"] = self.basis.found[row]
            if len(cases) > 1:
                ranks = np.array([case.patches[species]["rank"] for case in cases])
                own |= {"best_rank": ranks.min(axis=0), "worst_rank": ranks.max(axis=0)}
            columns |= {self._prefix(species) + name: values for name, values in own.items()}
        return pd.DataFrame(columns)

    def _prefix(self, species: str) -> str:
        return f"{species}_" if len(self.basis.model.species) > 1 else ""

    def __repr__(self) -> str:
        return "\n".join(self.findings)
