"""Up to a quarter of the habitat's area can be protected, and the rest will be lost. Which patches?

python examples/patch_protection.py
"""

import landscapes
import metapop

land = landscapes.archipelago(patches=1000)
model = metapop.incidence_function(rate=3000, extinction=1.5, extinction_exponent=0.2)

budgets = [share * land.areas.sum() for share in (0.05, 0.1, 0.25)]
plan = metapop.choose_patches(model, land, action="protect", budget=budgets, steps=100, seed=1)
print(plan)
print("For a GIS:", metapop.export(plan, "protection/plan.gpkg"))
print("Open", metapop.write_report(plan, "protection/report.html", title="Patches to protect"))
