"""Will a released parasitoid hold, and does it matter where and how widely it is released?

python examples/reintroduction.py
"""

import landscapes
import metapop

land = landscapes.archipelago(patches=1000)
model = metapop.host_parasitoid(
    host_rate=100, parasitoid_rate=200, host_width=1000, parasitoid_width=500, long_range=0.01
)

# A species that is still rare grows fastest where its capacity lies.
persistence = metapop.analyze_persistence(model, land)
best = persistence.patches.query("species == 'parasitoid'").nlargest(10, "contribution")["id"]

release = {"kind": "introduce", "step": 20, "species": "parasitoid", "into": "host"}
alternatives = {
    "1 patch at random": {"events": [release | {"count": 1}]},
    "10 patches at random": {"events": [release | {"count": 10}]},
    "the 10 best patches": {"events": [release | {"ids": best}]},
}
study = metapop.compare_alternatives(
    model,
    land,
    alternatives,
    steps=80,
    seed=1,
    initial={"host": 0.8},
    title="A parasitoid reintroduction",
    out="reintroduction",
)
print(study)
print("Open", metapop.write_report(study, "reintroduction/report.html"))
