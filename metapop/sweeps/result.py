"""What a sweep returns."""

from functools import cached_property

import pandas as pd

from metapop.dynamics.findings import PHASE_IS_NO_PATTERN
from metapop.support.estimates import Estimate
from metapop.support.results import Result
from metapop.sweeps.findings import findings, omissions
from metapop.sweeps.pooling import ENDS, measures
from metapop.sweeps.tables import Tables, wall_measure
from metapop.tasks.statistics import wilson


class Sweep(Tables, Result):
    """The results of `sweep`, `load_sweep` or `metapop sweep`.

    Attributes:
        table: a row a point and replicate, as in results.csv.
        axes: the swept values by name.
        settings: what all runs share: the seed, the model, the steps, the analyses, and so on.
        folder: where it is saved, or None.
    """

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """`means` with a row a point and `measure`: the swept values, estimate, low and high."""
        means = self.means
        bounds = {"extinct_share": wilson(means["extinct_share"], means["replicates"])}
        for name in measures(self.table, self.axes):
            bounds[name] = means[[name + end for end in ENDS]].to_numpy(float).T
        blocks = [
            means[list(self.axes)].assign(
                measure=name, **dict(zip(Estimate._fields, columns, strict=True))
            )
            for name, columns in bounds.items()
        ]
        return pd.concat(blocks, ignore_index=True)

    @property
    def findings(self) -> list[str]:
        """The extinctions, the range of each species' share, and any cycles and patterns."""
        return [*findings(self), *omissions(self)]

    def __repr__(self) -> str:
        counts = self.summary()
        sides = [f"{len(values)} {name}" for name, values in self.axes.items()]
        sides.append(f"{self.replicates} replicate{'s' * (self.replicates > 1)}")
        states = [
            f"{counts[key]:,} {key}" for key in ("finished", "failed", "missing") if counts[key]
        ]
        wanted = [*self.axes, *self._main_states, "timescale_ratio", wall_measure(self)]
        shown = [name for name in [*wanted, "phase"] if name in self.means]
        rows = self.means[shown].to_string(index=False, max_rows=20, float_format="{:.4g}".format)
        heading = f"Sweep of {' × '.join(sides)}, seed {self.seed}: {', '.join(states)}"
        if "phase" in shown and self.means["phase"].isin(["grey", "patterned"]).any():
            rows += f"\n{PHASE_IS_NO_PATTERN}"
        return f"{heading}\n{rows}" if shown else heading
