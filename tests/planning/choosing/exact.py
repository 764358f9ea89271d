"""Small maps, and the value of any plan on them from the whole Markov chain."""

import itertools

import numpy as np

import landscapes
import metapop

MODEL = metapop.incidence_function(rate=14_000, width=400, extinction=1.2)


def dozen(seed, patches=12):
    """Two or three loose clusters."""
    random = np.random.default_rng(seed)
    centres = random.uniform(0, 2000, (3, 2))
    return landscapes.from_points(
        centres[random.integers(3, size=patches)] + random.normal(0, 250, (patches, 2)),
        areas=random.lognormal(7.5, 0.8, patches),
        attributes={"price": random.uniform(1, 3, patches), "east": np.arange(patches) % 2},
    )


def values(model, land, there, steps, start=None, changes=None):
    """For the incidence function model, written out: the mean patches, and the survival.

    `start` holds each patch's chance of being occupied at step 0, by default a half. `changes` has,
    by step, the arguments of `_moves` from that step on.
    """
    land_there = land.areas[there], land.xy[there]
    states = np.array(list(itertools.product([0, 1], repeat=there.sum())), float)
    first = np.full(len(land), 0.5) if start is None else start
    law, moves, held = _joint(first[None, there])[0], _moves(model, *land_there, states), []
    for step in range(steps + 1):
        if (change := (changes or {}).get(step)) is not None:
            change = {key: value[np.ix_(*[there] * value.ndim)] for key, value in change.items()}
            law = law @ _joint(states * (change.get("left", 1) > 0))
            moves = _moves(model, *land_there, states, **change)
        held.append(law @ states.sum(axis=1))
        last, law = law, law @ moves
    return {"patches": np.mean(held[steps // 2 :]), "survival": 1 - last[0]}


def _moves(model, areas, xy, states, left=1.0, links=1.0, rate=1.0, extinction=1.0):
    """The options are factors: on the areas, the links, and the two parameters at each patch."""
    given, areas = model.parameters, np.maximum(areas * left, 1e-300)
    kernel = links * np.exp(-np.linalg.norm(xy[:, None] - xy, axis=2) / given["width"])
    np.fill_diagonal(kernel, 0)
    kernel *= areas ** given["emigration_exponent"] / (2 * np.pi * given["width"] ** 2)
    dying = extinction * given["extinction"] / areas ** given["extinction_exponent"]
    arriving = 1 - np.exp(-rate * given["rate"] * (states @ kernel.T))
    return _joint(np.where(states, 1 - np.minimum(1, dying), arriving) * (left > 0))


def _joint(chances):
    table = np.ones((len(chances), 1))
    for chance in chances.T[:, :, None]:
        table = np.stack([table * (1 - chance), table * chance], axis=2).reshape(len(chances), -1)
    return table


def full_plans(costs, budget):
    """Those within the budget to which no patch can be added."""
    for bits in itertools.product([False, True], repeat=len(costs)):
        plan = np.array(bits)
        if 0 <= budget - costs[plan].sum() < costs[~plan].min(initial=np.inf):
            yield plan
