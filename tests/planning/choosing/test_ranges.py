"""A plan's range over the draws, against the exact value under each draw."""

from dataclasses import dataclass

import numpy as np
import pytest

import metapop
from metapop.figures import plot_gains
from metapop.model.futures import Futures
from metapop.planning.choosing import race
from tests.planning.choosing.exact import MODEL, dozen, values

LAND = dozen(2, 6)
ALL = np.ones(6, bool)


@dataclass
class Drawn:
    """A posterior of the rate and the extinction, by which all patches are occupied."""

    parameters: dict
    model = MODEL
    landscape = LAND

    @classmethod
    def spread_by(cls, deviation, seed, count=200):
        factors = np.random.default_rng(seed).lognormal(0, deviation, (2, count))
        return cls({"rate": 30_000 * factors[0], "extinction": 1.2 * factors[1]})

    def futures(self):
        count = len(self.parameters["rate"])
        return Futures(2020, self.parameters, np.ones((count, 6), np.uint8), [[]] * count)

    def truths(self, measure):
        models = (
            MODEL.replace(rate=rate, extinction=extinction)
            for rate, extinction in zip(*self.parameters.values(), strict=True)
        )
        return np.array([values(model, LAND, ALL, 30, 1.0 * ALL)[measure] for model in models])


def planned(source, **options):
    options = {"budget": 6, "cost": 1, "steps": 30, "seed": 1, "workers": 1} | options
    return metapop.choose_patches(source, LAND, **options)


def covered(truths, low, high):
    return np.mean((low <= truths) & (truths <= high))


@pytest.mark.parametrize(
    ("deviation", "runs"),
    [(0.4, 200), *(pytest.param(*case, marks=pytest.mark.slow) for case in [(0.4, 25), (0.1, 25)])],
)
def test_the_range_holds_95_percent_of_the_truths(deviation, runs, monkeypatch):
    monkeypatch.setattr(race, "_MOST_PER_DRAW", runs)
    posterior = Drawn.spread_by(deviation, seed=1)
    summary = planned(posterior).summary()
    for measure in ("patches", "survival"):
        truths = posterior.truths(measure)
        low, high = summary[f"{measure}_range_low"], summary[f"{measure}_range_high"]
        assert 0.92 < covered(truths, low, high) < 0.99
        exact = np.quantile(truths, [0.025, 0.975])
        assert [low, high] == pytest.approx(exact, abs=0.2 * np.ptp(exact))
        # The wrong case: the interval of the mean.
        assert covered(truths, summary[f"{measure}_low"], summary[f"{measure}_high"]) < 0.75


def test_draws_that_agree_leave_no_range_though_their_runs_differ():
    posterior = Drawn.spread_by(0, seed=1, count=60)
    plan = planned(posterior)
    summary = plan.summary()
    for measure in ("patches", "survival"):
        ends = [summary[f"{measure}_range_{end}"] for end in ("low", "high")]
        a_run = getattr(plan.decisions[0].runs["chosen"], measure).std()
        assert a_run > 0.2
        # The plain means of 200 runs would reach 0.14 × a_run to each side.
        assert ends == pytest.approx([posterior.truths(measure)[0]] * 2, abs=0.08 * a_run)


def test_findings_tables_and_figures_lead_with_the_range(tmp_path):
    plan = planned(Drawn.spread_by(0.4, seed=1, count=12), budget=[0.5, 6], replicates=12)
    summary, (last,) = plan.summary(), plan.curve[-1:].to_dict("records")
    low, high = summary["patches_range_low"], summary["patches_range_high"]
    assert (last["range_low"], last["range_high"]) == (low, high)
    assert plan.findings[1].startswith("With this plan the species can be expected to hold")
    assert f" to {high:.1f} patches" in plan.findings[1]
    assert set(plan.estimates.dropna()["plan"]) == {"chosen"}
    assert plot_gains(plan.at(6)).axes[0].get_xlim()[1] >= high
    assert plot_gains(plan).axes[0].get_ylim()[1] >= high
    page = metapop.write_report(plan, tmp_path / "plan.html").read_text(encoding="utf-8")
    assert page.index("range over the draws</") < page.index("mean of the draws</")


def test_a_survival_that_no_draw_doubts_is_not_called_certain():
    posterior = Drawn({"rate": np.linspace(1e6, 2e6, 5), "extinction": np.full(5, 0.1)})
    assert "a chance of over 99% of lasting" in planned(posterior, replicates=5).findings[1]


def test_a_plain_model_has_no_range():
    plan = planned(MODEL, replicates=20)
    assert "range" not in " ".join([*plan.summary(), *plan.estimates, *plan.curve, *plan.findings])
