"""What does it cost to lose a fifth of the patches: the smallest, any, or the most important?

python examples/habitat_loss.py
"""

import landscapes
import metapop

land = landscapes.archipelago(patches=1000)
model = metapop.incidence_function(rate=3000, extinction=1.5, extinction_exponent=0.2)

# The species is established, so a patch is worth the occupied patches that would go with it.
patches = metapop.analyze_persistence(model, land).patches
important = patches.nlargest(200, "occupancy_loss")["id"]

loss = {"kind": "destroy", "step": 50, "count": 200}
alternatives = {
    "smallest first": {"events": [loss | {"choose": "smallest"}]},
    "at random": {"events": [loss | {"choose": "random"}]},
    "most important first": {"events": [loss | {"ids": important}]},
}
study = metapop.compare_alternatives(
    model, land, alternatives, steps=200, seed=1, title="Habitat loss", out="habitat-loss"
)
print(study)
print("Open", metapop.write_report(study, "habitat-loss/report.html"))
