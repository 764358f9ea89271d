"""What does it cost to lose a fifth of the patches: the smallest, any, or the most important?

python examples/habitat_loss.py
"""

import landscapes
import metapop

land = landscapes.archipelago(patches=1000)
model = metapop.incidence_function(rate=3000, extinction=1.5, extinction_exponent=0.2)

# A patch's importance is the capacity that it gives to its own sub-network.
persistence = metapop.analyze_persistence(model, land)
patches = persistence.patches.merge(persistence.networks[["network", "capacity"]])
patches["importance"] = patches["network_contribution"] * patches["capacity"]
important = patches.nlargest(200, "importance")["id"]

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
