"""A sweep's numbers as tables: all that its findings and its files are made from."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from metapop.runs.result import Run
from metapop.sweeps.pooling import pooled
from metapop.tasks import Outcome

if TYPE_CHECKING:
    import xarray

NOT_RUN = "not run yet"
FRAME_RATIO = "frame_wall_length_ratio"
_OWN_COLUMNS = ("replicate", "seed", "warnings", "error")


class Tables:
    """The runs of a sweep, one by one and pooled."""

    def __init__(
        self,
        record: Mapping[str, Any],
        outcomes: Sequence[Outcome | None],
        folder: Path | None,
        start: Callable[[], Run] | None = None,
    ) -> None:
        self.axes: dict[str, list[Any]] = dict(record["axes"])
        self.settings: dict[str, Any] = dict(record["settings"])
        self.replicates: int = record["replicates"]
        self.folder = folder
        # Step 0 of one of the runs, from which a report makes its map.
        self.start = start
        known = [outcome or Outcome(error=NOT_RUN) for outcome in outcomes]
        self._reused = sum(one.reused and one.error is None for one in known)
        self.table = _table(record["tasks"], known, list(self.axes))

    @property
    def seed(self) -> int:
        return self.settings["seed"]

    @property
    def _main_states(self) -> list[str]:
        """Those that get a sentence and a panel: three, without a first that stands for empty."""
        states = self.settings["states"]
        return states[:3] if f"{states[0]}_extinction_step" in self.table else states[1:4]

    @property
    def failures(self) -> pd.DataFrame:
        """The values, replicate, seed and `error` of each run that failed."""
        failed = ~self.table["error"].isin(["", NOT_RUN])
        return self.table.loc[failed, [*self.axes, "replicate", "seed", "error"]]

    @cached_property
    def means(self) -> pd.DataFrame:
        """A row a point: each measure's mean over the replicates, with its 95% interval.

        `phase` is "extinct" where most replicates died out, and else follows the mean ν.
        """
        return pooled(self.table, self.axes, self.settings["states"])

    @cached_property
    def dataset(self) -> xarray.Dataset:
        """The table, with a dimension for each swept name and one for `replicate`."""
        import xarray

        coordinates = {**self.axes, "replicate": list(range(self.replicates))}
        shape = [len(values) for values in coordinates.values()]
        variables = {
            name: (list(coordinates), _array(column).reshape(shape))
            for name, column in self.table.items()
            if name not in coordinates
        }
        return xarray.Dataset(variables, coordinates, {"settings": json.dumps(self.settings)})

    def summary(self) -> dict[str, int]:
        """How many runs there are, and how they stand. `reused` ones were read from the folder."""
        errors = self.table["error"]
        return {
            "seed": self.seed,
            "points": len(errors) // self.replicates,
            "replicates": self.replicates,
            "runs": len(errors),
            "finished": int((errors == "").sum()),
            "reused": self._reused,
            "failed": len(self.failures),
            "missing": int((errors == NOT_RUN).sum()),
        }


def wall_measure(result: Tables) -> str:
    """The wall ratio to show: the one that ignores swings, unless the sweep is of 0.1.0."""
    return FRAME_RATIO if FRAME_RATIO in result.table else "wall_length_ratio"


def _table(
    tasks: Sequence[Mapping[str, Any]], outcomes: Sequence[Outcome], axes: list[str]
) -> pd.DataFrame:
    columns: dict[str, Any] = {name: [task["values"][name] for task in tasks] for name in axes}
    columns |= {name: [task[name] for task in tasks] for name in ("replicate", "seed")}
    # The fullest rows set the order, so that it does not depend on which runs died out.
    layouts = sorted(dict.fromkeys(tuple(one.values) for one in outcomes), key=len, reverse=True)
    for name in dict.fromkeys(name for layout in layouts for name in layout):
        label = f"{name}_measured" if name in (*axes, *_OWN_COLUMNS) else name
        columns[label] = _column([outcome.values.get(name) for outcome in outcomes])
    columns["warnings"] = [" ".join(outcome.warnings) for outcome in outcomes]
    columns["error"] = [outcome.error or "" for outcome in outcomes]
    return pd.DataFrame(columns)


def _column(cells: list[Any]) -> Any:
    """Whole numbers stay whole beside gaps, so that a row reads the same whatever the others."""
    present = [cell for cell in cells if cell is not None and cell == cell]
    if any(isinstance(cell, str) for cell in present):
        return [str(cell) if cell is not None and cell == cell else "" for cell in cells]
    whole = present and all(isinstance(cell, int) for cell in present)
    return pd.array(cells, "Int64") if whole else np.array(cells, float)


def _array(column: pd.Series) -> np.ndarray:
    if not pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(dtype=object)
    whole = pd.api.types.is_integer_dtype(column) and not column.hasnans
    return column.to_numpy(np.int64) if whole else column.to_numpy(float, na_value=np.nan)
