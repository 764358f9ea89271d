"""The compiled loops of the sampler, which `chain.py` calls in turn.

- `arrays.py`: the arrays that they share, and the words for them. Read it first.
- `steps.py`: the probability of each patch's step from one year to the next.
- `sums.py`: connectivities, summed over the pairs of patches.
- `histories.py`: new true states, given the parameters.
- `walks.py`: new parameters, given the true states.
- `years.py`: new year effects, with their deviations and correlations.
- `patches.py`: new patch effects.
- `pointwise.py`: the probability of each patch's visits, for comparing models.
"""
