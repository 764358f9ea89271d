"""Surveys with a known truth, drawn straight from `transition_probabilities`."""

import numpy as np
import pandas as pd

import landscapes
import metapop

ONE_SPECIES = metapop.incidence_function(
    rate=3000, width=200, emigration_exponent=0.5, extinction=1.2, extinction_exponent=0.2
)
TWO_SPECIES = metapop.host_parasitoid(
    host_rate=40, parasitoid_rate=110, host_width=200, parasitoid_width=120, death=0.6
)


def meadows(patches=250, seed=0, **options):
    """Clusters of patches, 50 of them a square kilometre, with areas of about 600 m²."""
    random = np.random.default_rng(seed)
    centres = random.uniform(0, 1000 * np.sqrt(patches / 50), (patches // 8, 2))
    xy = centres[random.integers(len(centres), size=patches)] + random.normal(0, 120, (patches, 2))
    return landscapes.from_points(xy, areas=600 * random.lognormal(0, 1, patches), **options)


def simulated(model, land, years=10, seed=0):
    """(years, patches) of codes."""
    random = np.random.default_rng(seed)
    states = [random.integers(len(model.states), size=len(land))]
    for _ in range(years - 1):
        edges = metapop.transition_probabilities(model, land, states[-1]).cumsum(axis=1)
        states.append((random.random((len(land), 1)) >= edges[:, :-1]).sum(axis=1))
    return np.array(states)


def long_table(land, states, first=2000):
    years = np.repeat(first + np.arange(len(states)), len(land))
    columns = {"patch": np.tile(land.ids, len(states)), "year": years}
    return pd.DataFrame(columns | {"state": np.ravel(states)})


def surveyed(model, land, years=10, seed=0):
    return long_table(land, simulated(model, land, years, seed))


def with_years(model, land, deviations, correlation=0.0, years=10, seed=0):
    """As `simulated`, with the two parameters in `deviations` differing between years."""
    random, sizes = np.random.default_rng(seed), np.array(list(deviations.values()))
    states = [random.integers(len(model.states), size=len(land))]
    for normal in random.multivariate_normal(
        [0, 0], [[1, correlation], [correlation, 1]], years - 1
    ):
        factors = np.exp(sizes * normal - sizes**2 / 2)
        values = {n: model.parameters[n] * f for n, f in zip(deviations, factors, strict=True)}
        edges = metapop.transition_probabilities(model.replace(**values), land, states[-1])
        states.append((random.random((len(land), 1)) >= edges.cumsum(axis=1)[:, :-1]).sum(axis=1))
    return np.array(states)


def visited(land, states, detection=0.5, visits=3, missed=0.0, seed=0):
    """A row a visit to one species. A share `missed` of the visits is not made."""
    random = np.random.default_rng([seed, 1])
    tables = [
        long_table(land, states * (random.random(states.shape) < detection)).assign(visit=visit + 1)
        for visit in range(visits)
    ]
    table = pd.concat(tables, ignore_index=True)
    return table[random.random(len(table)) >= missed]


def with_drought(land, effect, *, years=12, deviation=0.0, drought=None, model=ONE_SPECIES, seed=0):
    """The states, and the weather: `junk`, and a `drought` of 100 ± 20 that raises extinction.

    `effect` is that of 20 units on its logarithm, which also has a yearly `deviation`.
    """
    random = np.random.default_rng([seed, 2])
    drought = random.normal(100, 20, years) if drought is None else drought
    logs = effect * (drought - 100) / 20 + random.normal(0, deviation, years)
    states = [random.integers(2, size=len(land))]
    for factor in np.exp(logs[:-1]):
        year = model.replace(extinction=model.parameters["extinction"] * factor)
        chance = metapop.transition_probabilities(year, land, states[-1])[:, 1]
        states.append((random.random(len(land)) < chance).astype(int))
    weather = {"year": 2000 + np.arange(years), "drought": drought, "junk": random.random(years)}
    return np.array(states), pd.DataFrame(weather)
