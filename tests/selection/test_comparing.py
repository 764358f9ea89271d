"""`compare_models`, `metapop compare`, and a posterior's effects and log loss."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit, logit, logsumexp
from scipy.stats import binom, norm

import landscapes
import metapop
from metapop import Decay, MetapopError, MetapopWarning, compare_models
from metapop.selection.scores import ScoredPosterior
from tests.benchmarks import selection
from tests.fitting.made_up import ONE_SPECIES, long_table, meadows, visited, with_drought

pytestmark = pytest.mark.filterwarnings("ignore::metapop.MetapopWarning")
LAND = meadows(200)
STATES, WEATHER = with_drought(LAND, 0.6, years=13, deviation=0.1)
SURVEYS = long_table(LAND, STATES)
HELD = ["width", "emigration_exponent", "extinction_exponent"]
QUICK = {"seed": 1, "chains": 2, "iterations": 500, "workers": 1}


def options(*columns):
    given = {"covariates": {"extinction": columns}, "conditions": WEATHER} if columns else {}
    return given | {"fixed": HELD}


def fitted(*columns, surveys=SURVEYS, **more):
    return metapop.fit(ONE_SPECIES, LAND, surveys, **options(*columns), **more)


@pytest.fixture(scope="module")
def fits():
    return {"plain": fitted(), "drought": fitted("drought"), "junk": fitted("junk")}


def test_the_true_covariate_wins_and_junk_does_not(fits, tmp_path):
    result = compare_models(fits)
    assert (result.best, sorted(result.worse)) == ("drought", ["junk", "plain"])
    assert result.summary()["clear"] and "'drought' predicts better" in result.findings[0]
    assert result.estimates.loc["plain", "score"] == pytest.approx(-fits["plain"].aic / 2)
    junk = compare_models({"junk": fits["junk"], "<b>plain": fits["plain"]})
    assert fits["junk"].aic < fits["plain"].aic  # it soaks up the drought's years
    assert not junk.worse and "cannot tell" in junk.findings[0] and not junk.summary()["clear"]
    page = metapop.write_report(junk, tmp_path / "report.html").read_text()
    assert "cannot tell" in page and "predicts better" not in page and "<b>plain" not in page


def test_two_steps_cannot_test_a_covariate_by_year():
    years = {"years": (2002, 2004)}
    result = compare_models({"junk": fitted("junk", **years), "plain": fitted(**years)})
    assert result.estimates.loc["plain", "difference"] < -8
    assert not result.worse and "Survey more years" in result.findings[0]


def test_only_models_of_the_same_surveys_are_compared(fits):
    changed = SURVEYS.assign(state=SURVEYS["state"] ^ (SURVEYS.index == 300))
    for other in (fitted(years=(2000, 2010)), fitted(surveys=changed)):
        with pytest.raises(MetapopError, match="not of the same surveys"):
            compare_models({"plain": fits["plain"], "other": other})
    with pytest.raises(MetapopError, match="two or more"):
        compare_models(list(fits.values()))
    with pytest.raises(MetapopError, match="'model' is neither"):
        compare_models(fits | {"model": ONE_SPECIES})


@pytest.mark.slow
def test_the_commands_agree_with_python(fits, tmp_path):
    def run(*arguments):
        command = [sys.executable, "-m", "metapop", *arguments]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)

    fits["plain"].write_scenario(tmp_path / "start.toml")
    SURVEYS.merge(WEATHER[["year", "junk"]]).to_csv(tmp_path / "surveys.csv", index=False)
    WEATHER[["year", "drought"]].to_csv(tmp_path / "weather.csv", index=False)
    fit = ["fit", "start.toml", "surveys.csv", *(f"--fixed={name}" for name in HELD)]
    run(*fit, "--covariates=extinction=drought", "--conditions=weather.csv", "--out=drought")
    run(*fit, "--covariates=extinction=junk", "--out=other")
    found = json.loads(run("compare", "drought", "junk=other", "--json", "--out=.").stdout)
    expected = compare_models({name: fits[name] for name in ("drought", "junk")}).summary()
    assert {key: found[key] for key in expected} == pytest.approx(expected, abs=0.5)
    assert (tmp_path / "report.html").exists()
    assert (tmp_path / "drought/scenario-conditions.csv").exists()
    (tmp_path / "other/steps.csv").unlink()
    with pytest.raises(MetapopError, match="--overwrite"):
        compare_models({"a": tmp_path / "drought", "b": tmp_path / "other"})


@pytest.mark.slow
def test_junk_is_seldom_called_better_among_fits():
    rates = selection.rates("fits", 10)
    assert (rates.loc[["true covariate", "true kernel"], "first"] >= 0.9).all()
    assert (rates.loc[["true covariate", "true kernel"], "called better"] >= 0.5).all()
    assert (rates.loc[["junk by year", "junk by patch"], "called better"] <= 0.1).all()


@pytest.mark.slow
def test_posteriors_of_other_surveys_with_the_same_yearly_counts_are_refused():
    def inferred(surveys):
        brief = QUICK | {"iterations": 40, "years": (2000, 2003)}
        return metapop.infer(ONE_SPECIES, LAND, surveys, **options(), **brief)

    swapped, second = SURVEYS.copy(), SURVEYS["year"] == 2001
    swapped.loc[second, "state"] = SURVEYS["state"][second].to_numpy()[::-1]
    plain = inferred(SURVEYS)
    with pytest.raises(MetapopError, match="not of the same surveys"):
        compare_models({"plain": plain, "swapped": inferred(swapped)})
    reordered = SURVEYS[SURVEYS["year"] < 2006].iloc[::-1].assign(observer="A")
    assert not compare_models({"plain": plain, "reordered": inferred(reordered)}).worse


@pytest.mark.slow
def test_posteriors_judge_a_covariate_by_year_on_the_years(fits):
    def inferred(*columns, **more):
        return metapop.infer(ONE_SPECIES, LAND, SURVEYS, **options(*columns), **QUICK, **more)

    plain, junk = inferred(), inferred("junk")
    result = compare_models({"plain": plain, "drought": inferred("drought"), "junk": junk})
    assert result.best == "drought" and sorted(result.worse) == ["junk", "plain"]
    assert not compare_models({"plain": plain, "junk": junk}).worse
    alike = {"junk": inferred("junk", year_effects=False), "plain": inferred(year_effects=False)}
    result = compare_models(alike)
    assert result.best == "junk" and not result.worse
    assert "no evidence for 'junk'" in result.findings[0]
    assert "no evidence" not in str(compare_models({"plain": plain, "junk": junk}))
    with pytest.raises(MetapopError, match="cannot be compared with posteriors"):
        compare_models({"plain": plain, "fit": fits["plain"]})
    with pytest.raises(MetapopError, match="not of the same surveys"):
        compare_models({"plain": plain, "fewer": inferred(years=(2000, 2005))})
    logs = plain.record.arrays["log_likelihood"].copy()
    logs[:, :, 7] -= np.random.default_rng(1).exponential(3, logs.shape[:2])
    swayed = plain.record._replace(arrays=plain.record.arrays | {"log_likelihood": logs})
    with pytest.warns(MetapopWarning, match="'swayed' is unreliable.*such as 7"):
        compare_models({"plain": plain, "swayed": metapop.Posterior(swayed)})


@pytest.mark.slow
@pytest.mark.parametrize("deviation", [0.0, 0.6])
def test_a_posteriors_score_is_near_that_of_leaving_out_whole_years(deviation):
    """Patches that ignore each other, so that a year's effect is summed out by quadrature."""
    land, random = landscapes.from_points(np.c_[range(200), range(200)]), np.random.default_rng(1)
    states = [random.random(200) < 0.5]
    for loss in 0.2 * np.exp(random.normal(0, deviation, 14)):
        states.append(random.random(200) < np.where(states[-1], 1 - loss, 0.3))
    states = np.array(states)
    changes = [("empty", "occupied", "gain"), ("occupied", "empty", "loss")]
    decays = [Decay(*ends, probability=0.3, name=name) for *ends, name in changes]
    model, surveys = metapop.Model(["empty", "occupied"], decays), long_table(land, states * 1)
    given = QUICK | {"iterations": 1500, "fixed": ["gain_probability"]}
    scores, exact = [], []
    lost, held = (states[:-1] & ~states[1:]).sum(axis=1), states[:-1].sum(axis=1)
    for varying in (["loss_probability"], []):
        posterior = metapop.infer(model, land, surveys, year_effects=varying, **given)
        scores.append(ScoredPosterior(posterior).score)
        draws, nodes = posterior.draws.to_dict("list"), np.linspace(-5, 5, 201)
        size = np.c_[draws.get("loss_probability_deviation", [0.0])]
        chance = np.c_[draws["loss_probability"]] * np.exp(size * nodes - size**2 / 2)
        logs = binom.logpmf(lost[:, None, None], held[:, None, None], chance.clip(max=1))
        logs = logsumexp(logs, b=norm.pdf(nodes) * 0.05, axis=2)
        # Without year effects the score is by patch, and charges the one parameter 1 / 2 here.
        left_out = np.log(logs.shape[1]) - logsumexp(-logs, axis=1)
        exact.append(left_out.sum() if varying else logs.sum(axis=0).mean() - 0.5)
    assert scores[0] - scores[1] == pytest.approx(exact[0] - exact[1], abs=2)


@pytest.mark.slow
def test_a_posteriors_log_loss_and_effects():
    surveys = visited(LAND, STATES, 0.8, visits=2)
    surveys["wind"] = np.random.default_rng(1).uniform(10, 30, len(surveys))
    given = options("drought") | QUICK | {"years": (2000, 2009), "patch_effects": True}
    given["covariates"] |= {"detection": ["wind"]}
    posterior = metapop.infer(ONE_SPECIES, LAND, surveys, **given)

    futures, random, total = posterior.futures(), np.random.default_rng(2), 0
    (term,) = posterior.model.covariates
    for draw in range(len(futures)):
        model = posterior.model.replace(**{n: row[draw] for n, row in futures.parameters.items()})
        (noise,) = futures.noise[draw]
        sizes = np.array(noise["deviation"])
        year = sizes * random.multivariate_normal([0, 0], noise["correlation"]) - sizes**2 / 2
        logs = dict(zip(noise["parameter"], year, strict=True))
        drought = (WEATHER["drought"][10] - term.centre) / term.scale
        logs["extinction"] += model.covariates[0].coefficient * drought
        logs = {name: log + futures.patch_effects[name][draw] for name, log in logs.items()}
        bound = replace(
            metapop.model.BoundModel(model.replace(covariates=[]), LAND), patch_effects=logs
        )
        gain, loss = bound.chances(STATES[10])
        total += np.where(STATES[10], 1 - loss, gain) / len(futures)
    expected = -np.log(np.where(STATES[11], total, 1 - total)).mean()
    with pytest.warns(MetapopWarning, match="takes the surveys as true") as told:
        found = metapop.log_loss(posterior, LAND, SURVEYS, years=(2010, 2011), conditions=WEATHER)
    assert found == pytest.approx(expected, abs=0.004)
    assert not any("were fitted" in str(warning.message) for warning in told)

    table = posterior.effect("extinction", "drought", values=[90, 110])
    logs = posterior.draws["extinction_by_drought"] * (110 - term.centre) / term.scale
    chances = posterior.draws["extinction"] * np.median(LAND.areas**-0.2) * np.exp(logs)
    assert table.iloc[1, 1:].tolist() == pytest.approx(
        chances.quantile([0.5, 0.025, 0.975]).tolist(), rel=0.08
    )
    table, draws = posterior.effect("detection", "wind"), posterior.draws
    wind = surveys.query("year <= 2009")["wind"]
    assert table["value"].iloc[[0, -1]].tolist() == [wind.min(), wind.max()]
    calm = draws["detection_by_wind"] * (wind.min() - wind.mean()) / wind.std()
    expected = expit(logit(draws["detection"]) + calm).median()
    assert table["estimate"][0] == pytest.approx(expected, abs=0.005)


@pytest.mark.slow
@pytest.mark.real_data
def test_the_crossbills_models_come_in_unmarkeds_order(real_data):
    table = selection.crossbill(real_data, chains=2, iterations=600)[0]
    aic = table["AIC"].to_numpy()
    assert not np.triu(aic[:, None] - aic > 10).any()
