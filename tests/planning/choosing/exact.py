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


def values(model, land, there, steps, start=None):
    """For the incidence function model, written out: the mean patches, and the survival.

    `start` holds each patch's chance of being occupied at step 0, by default a half.
    """
    given, areas, xy = model.parameters, land.areas[there], land.xy[there]
    kernel = np.exp(-np.linalg.norm(xy[:, None] - xy, axis=2) / given["width"])
    np.fill_diagonal(kernel, 0)
    kernel *= areas ** given["emigration_exponent"] / (2 * np.pi * given["width"] ** 2)
    states = np.array(list(itertools.product([0, 1], repeat=len(areas))), float)
    staying = 1 - np.minimum(1, given["extinction"] / areas ** given["extinction_exponent"])
    chances = np.where(states, staying, 1 - np.exp(-given["rate"] * states @ kernel.T))

    def joint(each):
        table = np.ones((len(each), 1))
        for one in each.T[:, :, None]:
            table = np.stack([table * (1 - one), table * one], axis=2).reshape(len(each), -1)
        return table

    first = np.full(len(land), 0.5) if start is None else start
    law, step, held = joint(first[None, there])[0], joint(chances), []
    for _ in range(steps):
        law = law @ step
        held.append(law @ states.sum(axis=1))
    return {"patches": np.mean(held[steps // 2 - 1 :]), "survival": 1 - law[0]}


def full_plans(costs, budget):
    """Those within the budget to which no patch can be added."""
    for bits in itertools.product([False, True], repeat=len(costs)):
        plan = np.array(bits)
        if 0 <= budget - costs[plan].sum() < costs[~plan].min(initial=np.inf):
            yield plan
