"""The sampler against the exact posterior of three patches, all of whose states are enumerated.

The parameters are integrated by weighting draws from their priors with the exact likelihood.
"""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

import landscapes
import metapop
from metapop.inference.chain import Chain
from metapop.inference.problem import Problem
from metapop.inference.sampling import diagnostics

pytestmark = pytest.mark.filterwarnings("ignore::metapop.MetapopWarning")
XY, AREAS = np.array([[0, 0], [1, 0], [2.5, 1.0]]), np.array([1.0, 3.0, 0.5])
LAND = landscapes.from_points(XY, areas=AREAS)
PRIORS = {
    "rate": (2, 30),
    "width": (0.5, 2),
    "extinction": (0.1, 0.9),
    "detection": (0.2, 0.8),
    "start": (0.1, 0.7),
    "rate_deviation": (0.3, 2),
    "extinction_deviation": (0.3, 1.5),
}
# By year, each patch's visits. Nobody came in the third year.
FOUND = [["00", "", "1"], ["0", "10", "00"], ["", "", ""], ["11", "0", "000"], ["000", "", "00"]]


def table(found):
    rows = [
        (patch, 2000 + year, state)
        for year, patches in enumerate(found)
        for patch, visits in zip(LAND.ids, patches, strict=True)
        for state in visits
    ]
    surveys = pd.DataFrame(rows, columns=["patch", "year", "state"])
    return surveys.assign(visit=surveys.groupby(["patch", "year"]).cumcount() + 1)


def from_prior(random, name, ends, count):
    link, back = (logit, expit) if name.endswith(("detection", "start")) else (np.log, np.exp)
    low, high = link(ends)
    return back(random.normal((low + high) / 2, (high - low) / 3.92, count))


def smoothed(first, steps, findings):
    """Each case's weight, and the chance of each joint state in each year, over all cases."""
    forward, backward = [first * findings[0]], [np.ones(first.shape)]
    for step, finding in zip(steps, findings[1:], strict=True):
        forward.append(np.einsum("na,nab->nb", forward[-1], step) * finding)
    for step, finding in zip(steps[::-1], findings[:0:-1], strict=True):
        backward.insert(0, np.einsum("nab,nb->na", step, finding * backward[0]))
    weights = forward[-1].sum(axis=1)
    return weights, (np.array(forward) * backward).sum(axis=1) / weights.sum()


def one_species(*, rescue=True, sources=None, halved_variance=0.5, count=40_000):
    """The weighted draws and the chances of occupancy. Other options give wrong likelihoods."""
    random, joint = np.random.default_rng(1), np.array(list(product([0, 1], repeat=3)))
    draws = {name: from_prior(random, name, ends, count) for name, ends in PRIORS.items()}
    draws["year_correlation"] = rho = random.uniform(-1, 1, count)
    width, sizes = draws["width"][:, None, None], AREAS**0.5
    distances = np.linalg.norm(XY[:, None] - XY, axis=2)
    kernel = np.exp(-distances / width) / (2 * np.pi * width**2) * (distances > 0)
    emigrants = (joint if sources is None else np.full(joint.shape, sources)) * sizes
    far = (kernel @ sizes).mean(axis=1)[:, None] * emigrants.sum(axis=1) / sizes.sum()
    connectivity = 0.8 * np.einsum("nij,aj->nai", kernel, emigrants) + 0.2 * far[:, :, None]
    steps = []
    for _ in FOUND[1:]:
        first, other = random.standard_normal((2, count))
        normals = {"rate": first, "extinction": rho * first + np.sqrt(1 - rho**2) * other}
        rate, extinction = (
            (draws[n] * np.exp((s := draws[f"{n}_deviation"]) * z - halved_variance * s**2))
            for n, z in normals.items()
        )
        arrival = -np.expm1(-rate[:, None, None] * connectivity)
        loss = np.minimum(1, extinction[:, None, None] / AREAS**0.3) * (1 - rescue * arrival)
        held = np.where(joint, 1 - loss, arrival)[:, :, None]
        steps.append(np.where(joint, held, 1 - held).prod(axis=3))
    start, chance = draws["start"][:, None, None], draws["detection"][:, None, None] * joint
    findings = [
        (chance ** [v.count("1") for v in year] * (1 - chance) ** [v.count("0") for v in year])
        for year in FOUND
    ]
    first = np.where(joint, start, 1 - start).prod(axis=2)
    weights, chances = smoothed(first, steps, [one.prod(axis=2) for one in findings])
    return pd.DataFrame(draws), weights, chances @ joint


def worst_error(posterior, draws, weights, chances):
    """In standard errors, over each parameter's median and spread, and over all hidden states."""
    exact = weights.sum() ** 2 / (weights**2).sum()
    errors = []
    for name, values in draws.items():
        count = 1 / (1 / exact + 1 / posterior.estimates["effective_draws"][name])
        for level in (0.15, 0.5, 0.85):
            share = np.average(values < posterior.draws[name].quantile(level), weights=weights)
            errors.append((share - level) / np.sqrt(level * (1 - level) / count))
    count = 1 / (1 / exact + 1 / posterior.summary()["effective_draws"])
    found = posterior.record.arrays["chance"].reshape(chances.shape)
    errors += [*((found - chances) / np.sqrt((chances * (1 - chances) + 1e-3) / count)).ravel()]
    return np.abs(errors).max()


@pytest.fixture(scope="module")
def posterior():
    model = metapop.incidence_function(
        rescue=True, long_range=0.2, extinction_exponent=0.3, tail=1e-9
    )
    fixed = ["long_range", "emigration_exponent", "extinction_exponent"]
    options = {"priors": PRIORS, "year_effects": True, "effective_draws": 2500}
    return metapop.infer(model, LAND, table(FOUND), seed=1, fixed=fixed, **options)


@pytest.mark.slow
def test_one_species_with_missed_visits_and_years_that_differ(posterior):
    assert worst_error(posterior, *one_species()) < 4.2


@pytest.mark.parametrize("fault", [{"rescue": False}, {"sources": 0.5}, {"halved_variance": -0.5}])
@pytest.mark.slow
def test_a_wrong_likelihood_is_rejected(posterior, fault):
    assert worst_error(posterior, *one_species(**fault)) > 6


@pytest.mark.parametrize("update", ["ordered", pytest.param("competing", marks=pytest.mark.slow)])
def test_two_species_where_a_parasitoid_may_pass_for_its_host(update):
    model = metapop.host_parasitoid(
        host_rate=9, parasitoid_rate=14, host_width=1, parasitoid_width=1, death=0.5
    ).replace(host_death=0.2, joint_rate=2, parasitoid_loss=0.4, response="saturating")
    if update == "competing":  # so strong that the chances often add up to more than 1
        model = model.replace(update=update, joint_rate=12, host_death=0.6, parasitoid_loss=0.8)
    either = "host or parasitoid"
    found = [["1", "21", "0"], ["00", "1", [either]], ["", "", "10"], ["2", "0", "11"]]
    priors = {f"{s}_{part}": (0.2, 0.9) for s in model.species for part in ("detection", "start")}
    options = {"fixed": list(model.parameters), "priors": priors, "effective_draws": 2500}
    posterior = metapop.infer(model, LAND, table(found), seed=1, **options)

    random, joint = np.random.default_rng(1), np.array(list(product(range(3), repeat=3)))
    draws = pd.DataFrame({n: from_prior(random, n, ends, 20_000) for n, ends in priors.items()})
    any_, both = draws["host_start"], draws["parasitoid_start"]
    first = np.column_stack([1 - any_, any_ * (1 - both), any_ * both])[:, joint].prod(axis=2)

    def exact(mistaken, model=model):
        laws = np.array([metapop.transition_probabilities(model, LAND, state) for state in joint])
        step = np.broadcast_to(laws[:, np.arange(3), joint].prod(axis=2), (len(draws), 27, 27))
        p, q = draws["host_detection"].to_numpy(), draws["parasitoid_detection"].to_numpy()
        seen = {"0": [p**0, 1 - p, 1 - p], "1": [0 * p, p, p * (1 - q) * mistaken]}
        seen |= {"2": [0 * p, 0 * p, p * q], either: [0 * p, p, p]}
        findings = np.ones((len(found), *first.shape))
        for year, patch in product(range(len(found)), range(3)):
            for visit in found[year][patch]:
                findings[year] *= np.transpose(seen[visit])[:, joint[:, patch]]
        weights, chances = smoothed(first, [step] * 3, findings)
        return draws, weights, np.einsum("ya,aps->yps", chances, joint[:, :, None] == [1, 2])

    assert worst_error(posterior, *exact(mistaken=1)) < 4.2
    assert worst_error(posterior, *exact(mistaken=0.3)) > 6
    if update == "competing":
        assert worst_error(posterior, *exact(1, model.replace(update="ordered"))) > 6


# By step and patch.
GRAZING = np.array([[1.0, -1, 0], [0, 1, -1], [-1, 0, 1], [1, 1, -1]])
RAIN = np.array([-1.0, 1, 0, 1, -1])
LARGER_PRIORS = {
    "rate": (2, 30),
    "extinction": (0.1, 0.9),
    "outside": (0.02, 0.5),
    "rate_patch_deviation": (0.5, 3),
    "extinction_patch_deviation": (0.4, 2),
    "extinction_deviation": (0.3, 1.5),
}
NORMAL_PRIORS = {
    "immigration_exponent": (0.5, 1.5),
    "rate_by_grazing": (-1, 3),
    "extinction_by_year": (-0.5, 1),
    "detection_by_rain": (-3, 3),
}
LARGER = metapop.incidence_function(
    width=1,
    long_range=0.2,
    extinction_exponent=0.3,
    tail=1e-9,
    covariates=[
        {"parameter": "rate", "column": "grazing"},
        {"parameter": "extinction", "column": "year", "centre": 2001},
    ],
)
LARGER_OPTIONS = {
    "fixed": ["width", "long_range", "emigration_exponent", "extinction_exponent"],
    "free": ["immigration_exponent", "outside"],
    "priors": LARGER_PRIORS | NORMAL_PRIORS | {"start": (0.1, 0.7)},
    "detection": 0.6,
    "year_effects": ["extinction"],
    "patch_effects": True,
    "covariates": {"detection": "rain"},
    "conditions": [
        pd.DataFrame({"year": range(2000, 2005), "rain": RAIN}),
        pd.DataFrame(product(range(2000, 2004), LAND.ids), columns=["year", "patch"]).assign(
            grazing=GRAZING.ravel()
        ),
    ],
}


def chances_to_hold(values, quality, years, states, *, sign=-1, lag=0, slope=1, target=1, beyond=1):
    """By step, (cases, `states`, patches): the larger model's chance of being occupied next.

    `quality` is (cases, patches), and `years` (steps, cases). The options make it wrong.
    """
    value = {name: np.reshape(column, (-1, 1, 1)) for name, column in values.items()}
    distances, sizes, quality = (
        np.linalg.norm(XY[:, None] - XY, axis=2),
        AREAS**0.5,
        quality[:, None],
    )
    kernel = np.exp(-distances) / (2 * np.pi) * (distances > 0)
    far = (kernel @ sizes).mean() * (states @ sizes) / sizes.sum()
    connectivity = 0.8 * (states * sizes) @ kernel + 0.2 * far[:, None]
    rate = value["rate"] * AREAS ** (target * value["immigration_exponent"])
    for step, year in enumerate(years):
        logs = (
            value["rate_patch_deviation"] * quality + value["rate_by_grazing"] * GRAZING[step - lag]
        )
        missed = np.exp(-rate * np.exp(logs) * connectivity) * (
            1 - beyond * value["outside"].clip(0, 1)
        )
        logs = sign * value["extinction_patch_deviation"] * quality + np.reshape(year, (-1, 1, 1))
        logs = logs + slope * value["extinction_by_year"] * (step - 1)
        loss = np.minimum(1, value["extinction"] * np.exp(logs) / AREAS**0.3)
        yield np.where(states, 1 - loss, 1 - missed)


def chances_to_find(slopes):
    """(years, cases, patches, states): the chance of what the visits found."""
    rain = RAIN[table(FOUND)["year"] - 2000]
    for year, visits in enumerate(FOUND):
        found = expit(logit(0.6) + np.ravel(slopes) * (RAIN[year] - rain.mean()) / rain.std(ddof=1))
        found = found[:, None, None] * [0, 1]
        yes, no = (np.array([[text.count(sign)] for text in visits]) for sign in "10")
        yield found**yes * (1 - found) ** no


def larger_model(count=100_000, **fault):
    """As `one_species`, with patch effects, conditions, a trend, ζ and colonists from outside."""
    random, joint = np.random.default_rng(1), np.array(list(product([0, 1], repeat=3)))
    draws = {name: from_prior(random, name, ends, count) for name, ends in LARGER_PRIORS.items()}
    draws["start"] = from_prior(random, "start", (0.1, 0.7), count)
    for name, (low, high) in NORMAL_PRIORS.items():
        draws[name] = random.normal((low + high) / 2, (high - low) / 3.92, count)
    quality, deviation = random.standard_normal((count, 3)), draws["extinction_deviation"]
    years = deviation * random.standard_normal((4, count)) - deviation**2 / 2
    steps = [
        np.where(joint, held[:, :, None], 1 - held[:, :, None]).prod(axis=3)
        for held in chances_to_hold(draws, quality, years, joint, **fault)
    ]
    findings = [
        found[:, np.arange(3), joint].prod(axis=2)
        for found in chances_to_find(draws["detection_by_rain"])
    ]
    start = draws["start"][:, None, None]
    first = np.where(joint, start, 1 - start).prod(axis=2) * (draws["outside"] <= 1)[:, None]
    weights, chances = smoothed(first, steps, findings)
    return pd.DataFrame(draws), weights, chances @ joint, quality


@pytest.fixture(scope="module")
def larger_posterior():
    return metapop.infer(LARGER, LAND, table(FOUND), seed=1, effective_draws=3000, **LARGER_OPTIONS)


def worst_of_larger(posterior, **fault):
    draws, weights, chances, quality = larger_model(**fault)
    found = posterior.record.arrays["patch_effect"]
    count = 1 / ((weights**2).sum() / weights.sum() ** 2 + 1 / diagnostics(found)[1])
    exact = np.average(quality, axis=0, weights=weights)
    errors = (found.mean(axis=(0, 1)) - exact) / found.std(axis=(0, 1)) * np.sqrt(count)
    return max(worst_error(posterior, draws, weights, chances), *abs(errors))


@pytest.mark.slow
def test_patch_effects_conditions_a_trend_and_colonists_from_outside(larger_posterior):
    assert worst_of_larger(larger_posterior) < 4.2


@pytest.mark.parametrize(
    "fault", [{"sign": 1}, {"lag": 1}, {"slope": -1}, {"target": -1}, {"beyond": 0}], ids=str
)
@pytest.mark.slow
def test_a_wrong_larger_model_is_rejected(larger_posterior, fault):
    assert worst_of_larger(larger_posterior, count=30_000, **fault) > 6


def test_a_patchs_log_likelihood_sums_over_its_histories_and_its_effect():
    problem = Problem(LARGER, LAND, table(FOUND), **LARGER_OPTIONS)
    chain = Chain(problem, np.random.SeedSequence(1), warm_up=10)
    for _ in range(30):
        chain.advance()
    unscaled = problem.process.unscaled(chain.parameters, chain.fields)
    values = {u.name: u.value(x) for u, x in zip(problem.unknowns, unscaled, strict=True)}
    findings = np.array(list(chances_to_find(values["detection_by_rain"])))[:, 0]

    def summed(patch, histories, grid):
        total, states, quality = 0, chain.states.copy(), np.tile(grid[:, None], 3)
        for history in histories:
            states[:, patch] = history
            chance = values["start"] if history[0] else 1 - values["start"]
            for step, held in enumerate(chances_to_hold(values, quality, chain.effects, states)):
                held = held[:, step, patch]
                chance = chance * (held if history[step + 1] else 1 - held)
            chance = chance * findings[range(5), patch, history].prod()
            total += np.average(chance, weights=np.exp(-(grid**2) / 2))
        return np.log(total)

    found, every, grid = (
        chain.log_likelihood(),
        list(product([0, 1], repeat=5)),
        np.linspace(-6, 6, 99),
    )
    assert found == pytest.approx([summed(patch, every, grid) for patch in range(3)], abs=0.02)
    given_states = [summed(patch, [chain.states[:, patch]], grid) for patch in range(3)]
    given_effects = [summed(patch, every, chain.patch_effects[[patch]]) for patch in range(3)]
    assert min(abs(found - given_states).max(), abs(found - given_effects).max()) > 0.2
