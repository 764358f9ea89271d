"""The examples' models against values from the literature and from plain implementations."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import landscapes
import metapop

pytestmark = pytest.mark.slow


def example(name):
    return SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[2] / f"examples/{name}.py")))


@pytest.mark.parametrize(
    ("shape", "steps", "known"),
    [((1, 20_000), 600, 3.29785), (256, 200, 1.64877), ((80, 80, 80), 100, 1.31686)],
)
def test_the_contact_threshold_is_within_a_hundredth(shape, steps, known):
    contact, rates = example("contact_process"), known * np.array([0.98, 0.995, 1.01, 1.025])
    curves = contact.densities(landscapes.lattice(shape), rates, steps)
    assert contact.threshold_and_exponent(rates, curves, 10)[0] == pytest.approx(known, rel=0.01)


def test_the_contact_densities_and_decay():
    contact = example("contact_process")
    steady = contact.densities(landscapes.lattice(128), [2, 3], 400)[:, 100:].mean(axis=1)
    assert steady == pytest.approx([0.3525, 0.6179], abs=0.003)
    curve, times = contact.densities(landscapes.lattice(512), [1.64877], 200)[0], np.arange(20, 201)
    assert curve[100] == pytest.approx(0.077, rel=0.06)
    assert np.polyfit(np.log(times), np.log(curve[times]), 1)[0] == pytest.approx(-0.451, abs=0.04)


@pytest.mark.parametrize(
    ("share", "known"),
    [
        (0.35, [0, 0, 1]),
        (0.45, [0.27, 0.011, 0.719]),
        (0.48, [0.36, 0.023, 0.614]),
        (0.56, [0, 1, 0]),
    ],
)
def test_the_catalysts_cover(share, known):
    model, options = example("catalyst").catalyst(share), {"steps": 1500, "burn_in": 700, "seed": 1}
    run = metapop.simulate(model, landscapes.lattice(64), initial={"empty": 1}, **options)
    assert [run.summary()[state] for state in model.states] == pytest.approx(known, rel=0.06)


def test_the_examples_draw_their_pictures(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    low, high = example("catalyst").main(size=32, steps=400, points=7)
    assert 0.33 < low <= 0.41
    assert 0.48 <= high < 0.53
    assert example("contact_process").main(size=256, steps=800)[0] == pytest.approx(1.649, rel=0.01)
    run = example("spirals").main(size=64, steps=60)
    # Without births and kills, neighbours would be alike only as often as chance has it.
    picture = run.final_state.reshape(64, 64)
    assert (picture == np.roll(picture, 1, 0)).mean() > 1.3 * (run.series.iloc[-1] ** 2).sum()
    assert len(list(tmp_path.glob("*.png"))) == 3
