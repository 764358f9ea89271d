"""The result of `compare_models`."""

from typing import Any

import pandas as pd

from metapop.support.errors import listing
from metapop.support.results import Result
from metapop.support.wording import amount


class ModelComparison(Result):
    """Models of the same surveys, from the one that predicts them best to the worst.

    Attributes:
        estimates: by name, the `score` in nats, where higher is better; its `difference` from the
            best, also as `estimate`; the 95% interval of that, `low` to `high`; and the number of
            `parameters`, as they are charged for.
        best: the name of the model with the highest score.
        worse: those whose interval lies wholly below 0.
        kind: "fits" or "posteriors".
    """

    def __init__(
        self, table: pd.DataFrame, kind: str, untested: dict[str, list[str]], doubts: list[str]
    ) -> None:
        self.estimates, self.kind = table.assign(estimate=table["difference"]), kind
        self.best, self.worse = str(table.index[0]), list(table.index[table["high"] < 0])
        self._untested, self._doubts = untested, doubts

    @property
    def findings(self) -> list[str]:
        """A sentence for each model beside the best, and then any doubts about the scores."""
        cure = (
            "Survey more years."
            if self.kind == "fits"
            else "To test it, give both models year_effects on the same rate or probability."
        )
        sentences = []
        for name, row in self.estimates.iloc[1:].iterrows():
            ends = (amount(-row[key]) for key in ("difference", "high", "low"))
            lead = "{} points ({} to {})".format(*ends)
            if name in self.worse:
                sentences.append(f"{self.best!r} predicts better than {name!r}, by {lead}.")
                continue
            sentence = f"The surveys cannot tell {self.best!r} from {name!r}. "
            sentence += f"The first leads by {lead}."
            if columns := self._untested.get(str(name)):
                sentence += (
                    f" That is no evidence for {listing(map(repr, columns))}: where years differ, "
                    f"any covariate by year can gain as much by chance. {cure}"
                )
            sentences.append(sentence)
        return [*sentences, *self._doubts]

    def summary(self) -> dict[str, Any]:
        """`best`, whether it is `clear` of all others, and `NAME_score`, `NAME_difference`."""
        result: dict[str, Any] = {"status": "unreliable" if self._doubts else "ok"}
        result |= {"best": self.best, "clear": len(self.worse) == len(self.estimates) - 1}
        for name, row in self.estimates.iterrows():
            result |= {f"{name}_{key}": float(row[key]) for key in ("score", "difference")}
            result |= {f"{name}_difference_{end}": float(row[end]) for end in ("low", "high")}
        return result

    def __repr__(self) -> str:
        table = self.estimates.drop(columns="estimate").rename_axis(None)
        return "\n".join([table.to_string(float_format="{:z,.1f}".format), "", *self.findings])
