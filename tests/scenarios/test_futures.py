"""Studies that start from the draws of a fit or a posterior."""

from dataclasses import dataclass

import numpy as np
import pytest

import landscapes
import metapop
from metapop import MetapopError, MetapopWarning
from metapop.model.futures import Futures
from metapop.scenarios import batches
from metapop.scenarios.study import load_alternatives
from metapop.simulation import driver
from tests.scenarios.test_alternatives import LAND, LOSS, MODEL, assert_same, compare


@dataclass
class Draws:
    rates: tuple = (2000.0, 5000.0, 9000.0)
    cautions: tuple = ()
    model = MODEL
    landscape = LAND

    def futures(self):
        states = (np.arange(60) < np.array([[10], [30], [50]])).astype(np.uint8)
        noise = [[{"parameter": ["rate"], "deviation": one}] for one in (0.1, 0.5, 0.9)]
        parameters = {"rate": np.array(self.rates), "width": np.array([900.0, 1000, 1200])}
        return Futures(2013, parameters, states, noise, self.cautions)


@pytest.mark.parametrize("planned", [False, True])
def test_each_replicate_takes_one_draw_in_every_alternative(planned, monkeypatch):
    # Draws that travel together have the random numbers of the plain simulator.
    monkeypatch.setattr(batches, "_plans_pay", lambda *_: planned)
    monkeypatch.setattr(driver, "accelerates", lambda model: planned)
    study = compare({"wide": {"model": {"width": 3000}}}, Draws(), replicates=5)
    futures = Draws().futures()
    for row, widening in enumerate([1, 3]):
        for replicate, seed in enumerate(study.arrays["seed"]):
            draw = replicate % 3
            rate, width = (futures.parameters[name][draw] for name in ("rate", "width"))
            model = MODEL.replace(rate=rate, width=widening * width)
            start = {"initial": futures.states[draw], "noise": futures.noise[draw]}
            run = metapop.simulate(model, LAND, steps=20, seed=seed, **start)
            assert (study.arrays["counts"][row, replicate] == run.counts.to_numpy()).all()


def test_the_draws_are_stored_and_another_fit_does_not_continue_them(tmp_path):
    first = compare({"loss": LOSS}, Draws(), replicates=2, out=tmp_path)
    assert_same(load_alternatives(tmp_path), first)
    compare({"loss": LOSS}, Draws(), replicates=4, out=tmp_path)
    stored = load_alternatives(tmp_path).design.futures
    assert stored.to_dict() == Draws().futures().to_dict()
    assert (stored.states == Draws().futures().states).all()
    for other in (Draws(rates=(1.0, 2.0, 3.0)), MODEL):
        with pytest.raises(MetapopError, match="the fit"):
            compare({"loss": LOSS}, other, out=tmp_path)


def test_states_go_by_id_and_another_map_is_refused():
    def turned(part):
        return landscapes.from_points(LAND.xy[part], areas=LAND.areas[part], ids=LAND.ids[part])

    study = compare({}, Draws(), turned(slice(None, None, -1)))
    assert study.arrays["states"][0, 0].tolist() == [0] * 50 + [1] * 10
    with pytest.raises(MetapopError, match="not the one that was fitted"):
        compare({}, Draws(), turned(slice(1, None)))


def test_the_fit_s_cautions_are_repeated():
    with pytest.warns(MetapopWarning, match="The years differ"):
        compare({}, Draws(cautions=("The years differ.",)))
