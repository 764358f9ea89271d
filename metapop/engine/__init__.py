"""Draws steps quickly. docs/methods/engine.md explains the method, and why it is exact.

A patch's random number sets the pressure that a transition needs. Summing its heaviest neighbours,
the *near field*, bounds the true pressure, and that decides most patches. Only the others look at
the *far field*, which is all the remaining neighbours.

- Start with `stepper`, which the rest of metapop calls, and `layout`, which has the arrays and
  terms.
- Before a run: `plan` splits near from far, through `lattice_plan`, `stencils` and `wave_plan`, or
  `map_plan` and `tables`. `habitat` makes the rules, and `cells` lays out the state.
  `sheets` makes a cubic lattice look flat to all of these.
- A step: `step` loops over spans, and `span` over rules. The near field comes from `near`
  (lattices), `waves` and `fourier` (wide kernels) or `tiles` (maps). `decide`, or its shortcut
  `coarse`, applies the bounds, and `far` settles the rest. `rivals` chooses among competing rules.
- Replicates that each have their own kernel, as a posterior's draws do, need no plan:
  `direct_stepper` and `direct` sum all their sources.
- Tools: `draws` and `normals` (random numbers), `threads` and `claims` (sharing out work),
  `vectors`, `instructions` and `elementary` (arithmetic), `compiled` (Numba's options), and `boxes`
  and `packing` (recording a run).
"""
