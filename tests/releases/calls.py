"""Calls whose results each release leaves in `fixtures`. Never make those anew."""

import landscapes
import metapop

LAND = landscapes.archipelago(patches=40)
MODEL = metapop.incidence_function()
MANY = {"steps": 12, "seed": 1, "replicates": 2, "workers": 1}
LOSS = {"loss": {"events": [{"kind": "destroy", "step": 0, "count": 2}]}}

CALLS = {
    "run.nc": lambda **more: metapop.simulate(MODEL, LAND, steps=12, seed=1, **more),
    "sweep": lambda **more: metapop.sweep(MODEL, LAND, {"rate": [4000]}, **MANY | more),
    "comparison": lambda **more: metapop.compare_landscapes(MODEL, LAND, width=800, **MANY | more),
    "study": lambda **more: metapop.compare_alternatives(MODEL, LAND, LOSS, **MANY | more),
}
