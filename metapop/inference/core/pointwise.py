"""The probability of each patch's visits, by which models are compared.

Given the true states, a model would be judged on states that it has itself bent to its liking. So
the patch's own states are summed out by the forward algorithm, and its own effect by quadrature.
The other patches' states, which are its sources, and the year effects stay as they are in the draw.
"""

import math

import numpy as np

from metapop.inference.core.arrays import Evidence, Fields, Law, Rates, entry
from metapop.inference.core.steps import fill_chances, scale, set_rates, share_taken


@entry
def log_visits(
    law: Law,
    fields: Fields,
    rates: Rates,
    states: np.ndarray,
    theta: np.ndarray,
    effects: np.ndarray,
    evidence: Evidence,
    patch_effects: np.ndarray,
) -> np.ndarray:
    """The log-probability of each patch's visits, with a row for each of `patch_effects`.

    Every patch has that effect in turn. A model without patch effects ignores the values.
    """
    (years, patches), state_count = states.shape, len(law.failed)
    logs, trial = np.zeros((len(patch_effects), patches)), theta.copy()
    shares, arrived = np.empty((state_count, patches)), np.empty((state_count, patches))
    staying, total, product = rates.room[0], rates.room[1], rates.room[2]
    taken = np.empty((len(law.target), patches))
    for row in range(len(patch_effects)):
        for index in range(len(theta) - patches * law.has_patch_effects, len(theta)):
            trial[index] = patch_effects[row]
        set_rates(law, fields, rates, trial, effects)
        for year in range(years):
            for state in range(state_count):
                for patch in range(patches):
                    arrived[state, patch] = 0.0
                    if not year:
                        shares[state, patch] = evidence.first_year[patch, state]
            for state in range(state_count if year else 0):
                share, ways_out = shares[state], range(law.first[state], law.first[state + 1])
                for patch in range(patches):
                    staying[patch] = 1.0
                for transition in ways_out:
                    part = taken[transition]
                    fill_chances(law, fields, rates, states, transition, state, year - 1, part)
                    for patch in range(patches):
                        part[patch] = share_taken(law.competing, staying[patch], part[patch])
                        staying[patch] -= part[patch]
                for transition in ways_out:
                    part, target = taken[transition], arrived[law.target[transition]]
                    for patch in range(patches):
                        target[patch] += share[patch] * part[patch] * scale(staying[patch])
                for patch in range(patches):
                    share[patch] *= max(0.0, staying[patch])
            for patch in range(patches):
                total[patch] = 0.0
            for state in range(state_count):
                share, found = shares[state], evidence.found[year, state]
                for patch in range(patches):
                    share[patch] = max(share[patch] + arrived[state, patch], law.floor)
                    share[patch] *= found[patch]
                    total[patch] += share[patch]
            for state in range(state_count):
                for patch in range(patches):
                    shares[state, patch] /= total[patch]
            for patch in range(patches):
                product[patch] = total[patch] * (product[patch] if year else 1.0)
                if product[patch] < 1e-100 or year == years - 1:  # before an underflow
                    logs[row, patch] += math.log(product[patch])
                    product[patch] = 1.0
    return logs
