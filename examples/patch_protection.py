"""A quarter of the habitat's area can be protected, and the rest will be lost. Which patches?

python examples/patch_protection.py
"""

import landscapes
import metapop

land = landscapes.archipelago(patches=1000)
model = metapop.incidence_function(rate=3000, extinction=1.5, extinction_exponent=0.2)

persistence = metapop.analyze_persistence(model, land)
patches = persistence.patches
orders = {
    "largest patches": patches.sort_values("area", ascending=False),
    "random patches": patches.sample(frac=1, random_state=1),
    "most capacity for the area": patches.assign(
        value=patches["contribution"] / patches["area"]
    ).sort_values("value", ascending=False),
}

alternatives = {}
for name, order in orders.items():
    lost = order["id"][order["area"].cumsum() > land.areas.sum() / 4]
    left = persistence.capacity_without(lost)["occupied"]
    share = left / persistence.summary()["occupied_capacity"]
    print(f"{name}: {len(land) - len(lost)} patches keep {share:.0%} of the capacity")
    alternatives[name] = {"events": [{"kind": "destroy", "step": 50, "ids": lost}]}

study = metapop.compare_alternatives(
    model, land, alternatives, steps=200, seed=1, title="Patches to protect", out="protection"
)
print(study)
print("Open", metapop.write_report(study, "protection/report.html"))
