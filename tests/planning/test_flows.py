"""The analyses on one-way links, against the whole Markov chain. The wrong case is the reverse."""

import itertools
import json
import re

import networkx
import numpy as np
import pandas as pd
import pytest

import landscapes
import metapop
from metapop.model import BoundModel
from metapop.persistence.rate_checks import study_problems
from tests.fitting.made_up import long_table
from tests.persistence.problems import rate_problems
from tests.planning.choosing.exact import _joint

pytestmark = pytest.mark.filterwarnings("ignore::metapop.MetapopWarning")
# A loop of three patches, which feeds four others. A row for each source.
FLOWS = np.zeros((7, 7))
FLOWS[[0, 1, 2, 2, 3, 3, 4, 5], [1, 2, 0, 3, 4, 5, 6, 6]] = 3, 4, 3, 1, 0.6, 0.3, 0.8, 0.4
AREAS = np.array([9000, 4000, 6000, 900, 2500, 400, 1600])
STATES = np.array(list(itertools.product([0, 1], repeat=7)), float)
MODEL = metapop.incidence_function(rate=0.008, extinction=0.7)
ABOUT_DISTANCE = r"(?i)\bwidth\b|in metres|kernel|dispersal distance|wider"


def read(folder, flows=FLOWS, places=False, sources="rows"):
    sites = pd.DataFrame({"id": range(1, 8), "area_m2": AREAS})
    if places:
        sites = sites.assign(x=1000 * np.arange(7), y=[0, 900, 0, 300, 900, -400, 200])
    sites.to_csv(folder / "sites.csv", index=False)
    np.savetxt(folder / "flows.txt", flows)
    return landscapes.read(folder / "sites.csv", weight_file=folder / "flows.txt", sources=sources)


def chances(given, flows, states=STATES, there=1):
    """Of being occupied a year later."""
    sent = states * AREAS ** given["emigration_exponent"]
    pressure = given["rate"] * sent @ flows * AREAS ** given["immigration_exponent"]
    arriving = 1 - (1 - given["outside"]) * np.exp(-pressure)
    dying = np.minimum(1, given["extinction"] / AREAS ** given["extinction_exponent"])
    return np.where(states, 1 - dying, arriving) * there


def laws(model, flows, start, steps, there=1):
    """(steps + 1, states), from each patch's chance at the start."""
    moves = _joint(chances(model.parameters, flows, there=there))
    found = [_joint(np.array([start * there], float))[0]]
    for _ in range(steps):
        found.append(found[-1] @ moves)
    return np.array(found)


def history(model, years, seed=0):
    random, states = np.random.default_rng(seed), [np.ones(7, int)]
    for _ in range(years - 1):
        states.append(1 * (random.random(7) < chances(model.parameters, FLOWS, states[-1])))
    return np.array(states)


def log_likelihood(given, flows, states):
    held = chances(given, flows, states[:-1])
    return np.log(np.where(states[1:], held, 1 - held)).sum()


def chain(patches, down, up=0.0):
    graph = networkx.DiGraph()
    for patch in range(patches - 1):
        graph.add_edge(patch, patch + 1, weight=down)
        graph.add_edge(patch + 1, patch, weight=up)
    return landscapes.from_networkx(graph)


def plain(rate, **options):
    return metapop.incidence_function(rate=rate, extinction=0.2, extinction_exponent=0, **options)


def test_persistence(tmp_path):
    result = metapop.analyze_persistence(MODEL, read(tmp_path))
    loop = np.prod([3, 4, 3] * AREAS[:3] ** 0.7) ** (1 / 3)
    assert result.summary()["occupied_capacity"] == pytest.approx(loop)
    np.testing.assert_allclose(result.patches["contribution"], [1 / 3] * 3 + [0] * 4, atol=1e-9)

    def total(flows, there):
        held = np.ones(7)
        dying = MODEL.parameters["extinction"] / AREAS**0.2
        for _ in range(300):
            arriving = 1 - np.exp(-0.008 * (there * held * AREAS**0.5) @ flows)
            held = arriving / (arriving + dying)
        return held @ there

    for flows, is_right in ((FLOWS, True), (FLOWS.T, False)):
        losses = [(total(flows, np.ones(7)) - total(flows, 1 - 1e-6 * e)) / 1e-6 for e in np.eye(7)]
        assert np.allclose(result.patches["occupancy_loss"], losses, atol=1e-4) == is_right


@pytest.mark.parametrize(("patches", "up"), [(60, 0.1), (60, 0.001), (400, 0.1)])
def test_capacity_in_a_current(patches, up):
    result = metapop.analyze_persistence(plain(0.1), chain(patches, 0.9, up))
    wave = np.sin(np.pi * np.arange(1, patches + 1) / (patches + 1)) ** 2
    capacity = 2 * np.sqrt(0.9 * up) * np.cos(np.pi / (patches + 1))
    assert result.summary()["occupied_capacity"] == pytest.approx(capacity, rel=1e-8)
    np.testing.assert_allclose(result.patches["contribution"], wave / wave.sum(), atol=1e-6)


def test_capacity_of_a_long_one_way_ring():
    weights, graph = np.random.default_rng(0).uniform(0.5, 1.5, 200), networkx.DiGraph()
    graph.add_weighted_edges_from((i, (i + 1) % 200, weight) for i, weight in enumerate(weights))
    found = metapop.analyze_persistence(plain(1), landscapes.from_networkx(graph)).summary()
    assert found["occupied_capacity"] == pytest.approx(np.exp(np.log(weights).mean()), rel=1e-8)


def test_a_chain_has_no_loop(tmp_path):
    river = chain(60, 1.0)
    result = metapop.analyze_persistence(plain(2), river)
    assert "form no loop, so the capacity is 0" in result.findings[0]
    assert not result.patches["occupancy_loss"].any()
    assert "no loop" in rate_problems(plain(2), river)[0]
    with pytest.raises(metapop.MetapopError, match=r"no loop.*outside="):
        metapop.assess(river, occupancy=0.5, loss=0.2)
    assert "no loop" not in str(metapop.analyze_persistence(MODEL, read(tmp_path)).findings)
    assert "no loop" not in str(metapop.analyze_persistence(plain(2), chain(3, 0.0)).findings)
    # Fed from outside, it holds the species. Nothing but itself goes with the last patch.
    fed, held = plain(2, outside=0.01), 0
    assert rate_problems(fed, river) == []
    for _ in range(60):
        arriving = 1 - 0.99 * np.exp(-2 * held)
        held = arriving / (arriving + 0.2)
    losses = metapop.analyze_persistence(fed, river).patches["occupancy_loss"]
    assert losses[59] == pytest.approx(held) and losses[30] > 1.05 * held


OPEN = MODEL.replace(outside=0.02)
FIXED = ["emigration_exponent", "extinction_exponent"]


def test_fit(tmp_path):
    land, states = read(tmp_path), history(OPEN, 300)
    fitted = metapop.fit(OPEN.replace(rate=0.1), land, long_table(land, states), fixed=FIXED)
    best = fitted.model.parameters
    assert list(fitted.estimates.index) == ["rate", "extinction"]
    assert fitted.log_likelihood == pytest.approx(log_likelihood(best, FLOWS, states))
    for factor in (0.98, 1.02):
        moved = best | {"rate": best["rate"] * factor}
        assert log_likelihood(moved, FLOWS, states) < fitted.log_likelihood
    assert log_likelihood(best, FLOWS.T, states) < fitted.log_likelihood - 50
    assert not re.search(ABOUT_DISTANCE, repr(fitted))
    with pytest.raises(metapop.MetapopError, match="no width to fit"):
        metapop.fit(OPEN, land, long_table(land, states), free=["width"])


@pytest.mark.slow
def test_infer_with_missed_visits(tmp_path):
    land, states = read(tmp_path), history(OPEN, 80)
    seen = np.random.default_rng(1).random(states.shape) < 0.6
    seen[0] = True
    surveys = long_table(land, states)[seen.ravel()]
    options = {"fixed": [*FIXED, "extinction"], "year_effects": False, "seed": 1, "workers": 1}
    posterior = metapop.infer(OPEN, land, surveys, priors={"rate": (1e-4, 1)}, **options)
    logs = np.linspace(np.log(1e-3), np.log(0.1), 80)

    def exact(flows):
        weights = -(((logs - np.log(0.01)) / (np.log(100) / 1.96)) ** 2) / 2
        for place, log in enumerate(logs):
            moves = _joint(chances(OPEN.parameters | {"rate": np.exp(log)}, flows))
            law = np.eye(128)[-1]
            for state, visited in zip(states[1:], seen[1:], strict=True):
                law = law @ moves * (state == STATES)[:, visited].all(axis=1)
            weights[place] += np.log(law.sum())
        weights = np.exp(weights - weights.max())
        mean = np.average(logs, weights=weights)
        return mean, np.average((logs - mean) ** 2, weights=weights) ** 0.5

    drawn, (mean, deviation) = np.log(posterior.draws["rate"]), exact(FLOWS)
    assert drawn.mean() == pytest.approx(mean, abs=0.2 * deviation)
    assert drawn.std() == pytest.approx(deviation, rel=0.15)
    assert abs(drawn.mean() - exact(FLOWS.T)[0]) > deviation
    assert not re.search(ABOUT_DISTANCE, repr(posterior))


@pytest.mark.slow
def test_calibrate(tmp_path):
    model = metapop.calibrate(OPEN, read(tmp_path), occupancy=0.6, loss=0.2, seed=1, workers=1)
    right, wrong = (laws(model, f, np.ones(7), 500)[-1] @ STATES for f in (FLOWS, FLOWS.T))
    dying = model.parameters["extinction"] / AREAS**0.2
    assert right.mean() == pytest.approx(0.6, abs=0.015)
    assert right @ dying / right.sum() == pytest.approx(0.2, abs=0.005)
    assert abs(wrong.mean() - 0.6) > 0.05


@pytest.mark.slow
def test_plan(tmp_path):
    options = {"budget": 5, "cost": 1, "steps": 10, "replicates": 2000, "seed": 1, "workers": 1}
    plan = metapop.choose_patches(MODEL, read(tmp_path), **options)
    plans = [p for p in itertools.product([0, 1], repeat=7) if sum(p) == 5]

    def value(flows, there):
        return (laws(MODEL, flows, np.full(7, 0.5), 10, np.array(there))[5:] @ STATES).sum() / 6

    chosen = np.isin(range(1, 8), plan.ids)
    assert value(FLOWS, chosen) == pytest.approx(max(value(FLOWS, p) for p in plans))
    assert plan.summary()["patches"] == pytest.approx(value(FLOWS, chosen), abs=0.1)
    assert abs(plan.summary()["patches"] - value(FLOWS.T, chosen)) > 0.3


@pytest.mark.slow
@pytest.mark.parametrize("basis", ["guesses", "survey", "years"])
def test_assess(tmp_path, basis):
    land = read(tmp_path)
    known = {"occupancy": 0.6, "loss": 0.1, "variation": 0}
    if basis == "survey":
        known |= {"occupancy": None, "surveys": long_table(land, [[1, 0, 1, 0, 1, 0, 1]])}
    if basis == "years":
        known = {"surveys": long_table(land, history(MODEL, 40, seed=2)), "method": "fit"}
    result = metapop.assess(land, **known, steps=12, replicates=2000, workers=1)
    model, start = result.basis.model, result.basis.state
    # One survey leaves a doubt about the rate, over which the futures are spread.
    nodes, weights = np.polynomial.hermite_e.hermegauss(9)
    rates = model.parameters["rate"] * np.exp(result.basis.rate_doubt * nodes)

    def held_in_years(flows, there):
        mixed = [laws(model.replace(rate=rate), flows, start, 12, there) for rate in rates]
        return np.average(mixed, axis=0, weights=weights) @ STATES.sum(axis=1)

    for flows, is_right in ((FLOWS, True), (FLOWS.T, False)):
        whole, *without = (held_in_years(flows, there) for there in (1, *(1 - np.eye(7))))
        assert (abs(result.summary()["patches"] - whole[-1]) < 0.15) == is_right
        importance = (whole - without)[:, 1:].mean(axis=1)
        assert np.allclose(result.patches["importance"], importance, atol=0.15) == is_right
    assert not re.search(ABOUT_DISTANCE, json.dumps(result.summary()))


def test_a_dispersal_is_refused(tmp_path):
    with pytest.raises(metapop.MetapopError, match=r"dispersal=\S+ has no effect. Leave it out"):
        metapop.assess(read(tmp_path), dispersal=800, occupancy=0.5, loss=0.2)


@pytest.mark.slow
def test_a_graph_may_still_be_given_a_dispersal():
    land = landscapes.from_networkx(networkx.cycle_graph(12))
    with pytest.warns(metapop.MetapopWarning, match=r"dispersal=\S+ has no effect"):
        result = metapop.assess(land, dispersal=800, occupancy=0.7, loss=0.1, steps=5, workers=1)
    assert "dispersal" not in result.summary()["guesses"]


def test_another_width_changes_nothing(tmp_path):
    land = read(tmp_path)
    with pytest.warns(metapop.MetapopWarning, match="width does not act on a map of weights"):
        metapop.sweep(MODEL, land, {"width": [100, 900]}, steps=5, seed=1, workers=1)
    changes = {"far": {"model": {"width": 5}}, "more": {"model": {"rate": 0.01}}}
    problems = [text for text in study_problems(BoundModel(MODEL, land), changes) if "act" in text]
    assert problems == ["Alternative 'far': width does not act on a map of weights."]


def test_inspect_does_not_take_flows_for_surveys(tmp_path, command):
    pd.DataFrame(FLOWS / 10, range(1, 8), [f"V{n}" for n in range(1, 8)]).to_csv(tmp_path / "f.csv")
    assert "--weight-file" in command("inspect", "f.csv", status=2).stderr


def words_of(page):
    """Without its scripts, styles, pictures and the settings that repeat it."""
    return re.sub(r"(?s)<(script|style|svg|pre)\b.*?</\1>|<[^>]*>", " ", page.read_text())


@pytest.mark.slow
@pytest.mark.parametrize(("basis", "places"), [("guesses", 0), ("survey", 1), ("years", 0)])
def test_the_commands(tmp_path, command, basis, places):
    land = read(tmp_path, places=places)
    np.savetxt(tmp_path / "flows.txt", FLOWS.T + np.diag(np.arange(7) / 10))
    states = history(MODEL, 8, seed=2) if basis == "years" else [[1, 1, 1, 0, 1, 0, 0]]
    long_table(land, states).to_csv(tmp_path / "surveys.csv", index=False)
    known = {
        "guesses": ["--occupancy", 0.6, "--loss", 0.1],
        "survey": ["--surveys", "surveys.csv", "--loss", 0.1],
        "years": ["--surveys", "surveys.csv"],
    }[basis]
    reading = ["sites.csv", "--weight-file", "flows.txt", "--sources", "columns"]
    small = ["--steps", 5, "--replicates", 20, "--workers", 1]
    said = [
        command("inspect", *reading),
        command("assess", *reading, *known, *small, "--out", "a"),
        command("run", "a/scenario.toml", "--out", "b"),
        command("choose", "a/scenario.toml", "--budget", 21_000, "--out", "c"),
    ]
    assert "8, of which 8 one-way" in said[0].stdout
    patches = tmp_path / "a" / ("patches.gpkg" if places else "patches.csv")
    assert b"retention" in patches.read_bytes()
    pages = [words_of(page) for page in tmp_path.glob("[abc]/*.html")]
    texts = [(tmp_path / "a/scenario.toml").read_text(), *(s.stdout + s.stderr for s in said)]
    assert len(pages) == 3
    assert not re.findall(f".{{,60}}(?:{ABOUT_DISTANCE[4:]}).{{,40}}", "\n".join(pages + texts))
    # The same folder does not pass for that of the reversed flows.
    reading[-1] = "rows"
    assert "overwrite" in command("assess", *reading, *known, *small, "--out", "a", status=2).stderr
