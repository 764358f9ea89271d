"""Tables that set what a model predicts one year ahead beside what was seen."""

import numpy as np
import pandas as pd

from metapop.fitting.intervals import NORMAL
from metapop.fitting.likelihood import Likelihood, losses
from metapop.fitting.observations import Observations
from metapop.model import Model
from metapop.tasks.statistics import wilson

MOST_BINS = 12
_FEWEST_IN_A_BIN = 30
_FEWEST_CHANGES = 1
_BIN_COLUMNS = ["observed_steps", "predicted", "observed", "observed_low", "observed_high"]


def occupancy(model: Model, likelihood: Likelihood) -> pd.DataFrame:
    """A row a year and state: its share of the patches that were also visited the year before.

    `predicted_low` and `predicted_high` hold 95% of outcomes if the patches are independent.
    """
    observed, predicted = likelihood.observed, likelihood.predicted(model)
    years, tables = observed.years[observed.time + 1], []
    for code, state in enumerate(model.states):
        chance = predicted[:, code]
        columns = {"observed": _outcomes(observed, code), "predicted": chance}
        groups = pd.DataFrame(columns | {"variance": chance * (1 - chance)}).groupby(years)
        table = groups.mean().assign(state=state, observed_steps=groups.size())
        margin = NORMAL * np.sqrt(table.pop("variance").clip(lower=0) / table["observed_steps"])
        table["predicted_low"] = (table["predicted"] - margin).clip(lower=0)
        table["predicted_high"] = (table["predicted"] + margin).clip(upper=1)
        tables.append(table.rename_axis("year").reset_index())
    first = ["year", "state", "observed_steps"]
    table = pd.concat(tables, ignore_index=True)
    return table[first + [name for name in table if name not in first]]


def dispersion(occupancy: pd.DataFrame) -> tuple[float, int]:
    """The mean square of the yearly errors in the first state's share, in standard deviations.

    It is about 1 if the patches are independent. The number of years comes with it.
    """
    errors, deviations, _ = _yearly_errors(occupancy)
    return float(((errors / deviations) ** 2).mean()), len(errors)


def dispersion_of(part: str, model: Model, observed: Observations, predicted: np.ndarray) -> float:
    """How many times too much, in variance, the yearly counts of a parameter's changes vary."""
    changed = np.zeros((len(model.states),) * 2, bool)
    for transition in model.acted_on(part):
        changed[model.code(transition.source), model.code(transition.target)] = True
    targets = changed[observed.before.argmax(axis=1)]
    ends = observed.shares[observed.time + 1, observed.patch]
    chance, made = ((shares * targets).sum(axis=1) for shares in (predicted, ends))
    errors = np.bincount(observed.time, made - chance)
    return float((errors**2).sum() / ((chance * (1 - chance)).sum() or 1))


def error_squares(occupancy: pd.DataFrame) -> tuple[float, float, int]:
    """The sum behind `dispersion` as the part that years share and the rest, and the years in it.

    A year is left out if it has so few changes to expect that its error is far from normal.
    """
    errors, deviations, steps = _yearly_errors(occupancy)
    enough = (deviations * steps) ** 2 >= _FEWEST_CHANGES
    errors, deviations = errors[enough], deviations[enough]
    mean = np.average(errors, weights=deviations**-2) if len(errors) else 0
    shared, rest = (float(((part / deviations) ** 2).sum()) for part in (mean, errors - mean))
    return shared, rest, len(errors)


def _yearly_errors(occupancy: pd.DataFrame) -> tuple[pd.Series, pd.Series, pd.Series]:
    """The errors in the first state's share, their standard deviations and numbers of steps."""
    rows = occupancy[occupancy["state"] == occupancy["state"].iloc[0]].dropna()
    above, below = (abs(rows[f"predicted_{end}"] - rows["predicted"]) for end in ("high", "low"))
    deviations = np.maximum(above, below) / NORMAL
    rows, deviations = rows[deviations > 0], deviations[deviations > 0]
    return rows["observed"] - rows["predicted"], deviations, rows["observed_steps"]


def calibration(model: Model, likelihood: Likelihood) -> pd.DataFrame:
    """For each change, its frequency in groups of steps with a like predicted probability."""
    predicted = likelihood.predicted(model)
    changes = dict.fromkeys((one.source, one.target) for one in model.transitions)
    tables = [
        _binned(model, likelihood.observed, source, target, predicted, None)
        for source, target in changes
        if source != target
    ]
    return _joined(tables, [])


def colonisation(model: Model, likelihood: Likelihood) -> pd.DataFrame:
    """For each spread, its frequency in groups of steps with a like connectivity."""
    observed, predicted = likelihood.observed, likelihood.predicted(model)
    tables = [
        _binned(
            model, observed, one.source, one.target, predicted, likelihood.connectivity(one)
        ).assign(transition=one.name)
        for one in model.spreads
        if one.source != one.target
    ]
    return _joined(tables, ["transition", "connectivity"])


def constant_log_loss(fitted: Observations, scored: Observations) -> float:
    """The log loss if every change has one probability everywhere: its frequency in `fitted`."""
    flows = fitted.before.T @ fitted.shares[fitted.time + 1, fitted.patch]
    flows[flows.sum(axis=1) == 0] = 1
    predicted = scored.before @ (flows / flows.sum(axis=1, keepdims=True))
    return float(losses((predicted * scored.after).sum(axis=1)).mean())


def _outcomes(observed: Observations, code: int) -> np.ndarray:
    """Whether each step ended in this state; NaN through a year when that was seldom known."""
    could = observed.after[:, code]
    unsure = could & (observed.after.sum(axis=1) > 1)
    blind = 2 * np.bincount(observed.time, unsure) > np.bincount(observed.time, could)
    ends = observed.shares[observed.time + 1, observed.patch, code]
    return np.where(blind[observed.time], np.nan, ends)


def _binned(
    model: Model,
    observed: Observations,
    source: str,
    target: str,
    predicted: np.ndarray,
    connectivity: np.ndarray | None,
) -> pd.DataFrame:
    code = model.code(target)
    steps = pd.DataFrame({"predicted": predicted[:, code], "observed": _outcomes(observed, code)})
    steps["connectivity"] = steps["predicted"] if connectivity is None else connectivity
    steps = steps[observed.before[:, model.code(source)] == 1].dropna()
    bins = np.clip(len(steps) // _FEWEST_IN_A_BIN, 1, MOST_BINS)
    rank = steps["connectivity"].rank(method="min")
    groups = steps.groupby((rank - 1) * bins // max(len(steps), 1))
    table = groups.mean().assign(before=source, after=target, observed_steps=groups.size())
    _, low, high = wilson(table["observed"].to_numpy(), table["observed_steps"].to_numpy())
    table["observed_low"], table["observed_high"] = low, high
    return table


def _joined(tables: list[pd.DataFrame], extra: list[str]) -> pd.DataFrame:
    joined = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
    return joined.reindex(columns=["before", "after", *extra, *_BIN_COLUMNS])
