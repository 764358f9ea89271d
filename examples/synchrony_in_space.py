"""Does the paper's model oscillate as a whole in three dimensions, as it does not in two?

python examples/synchrony_in_space.py
"""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import landscapes
import metapop

SIZES, BOX, STEPS = [48, 64, 96, 128, 160], 16, 900
COLOURS = {2.0: "#0072B2", 2.5: "#D55E00"}  # by parasitoid rate
START = {"empty": 0.55, "host": 0.33, "parasitoid": 0.12}
model = metapop.host_parasitoid()


def against_size(sizes=SIZES, steps=STEPS, **how):
    """The mean order parameter r of three runs, in which all boxes start in step."""
    lattices = {"square": landscapes.lattice(48), "cubic": landscapes.lattice((48, 48, 48))}
    sweep = metapop.sweep(
        model,
        lattices,
        over={"parasitoid_rate": list(COLOURS), "size": sizes},
        steps=steps,
        burn_in=steps * 4 // 9,
        initial=START,
        boxes=BOX,
        replicates=3,
        analyses={"dynamics": {}},
        seed=1,
        **how,
    )
    measures = ["synchrony", "synchrony_low", "synchrony_high"]
    return sweep.means[["landscape", "parasitoid_rate", "size", *measures]]


def from_disorder(rate, size=128, steps=STEPS):
    """r at each step, if every box starts at a random point of a small cube's cycle."""
    case, options = model.replace(parasitoid_rate=rate), {"keep_last": 0, "seed": 1}
    small = metapop.simulate(
        case, landscapes.lattice((48,) * 3), steps=300, initial=START, **options
    )
    land, random = landscapes.lattice((size,) * 3), np.random.default_rng(1)
    boxes = land.boxes(BOX)
    shares = random.choice(small.series.to_numpy()[100:], boxes.max() + 1)
    states = (random.random((len(land), 1)) > shares.cumsum(axis=1)[boxes, :2]).sum(axis=1)
    run = metapop.simulate(case, land, steps=steps, initial=states, boxes=BOX, **options)
    return metapop.analyze_dynamics(run, burn_in=0).synchrony.series["synchrony"]


def draw(table, series):
    figure = Figure(figsize=(10, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    for (kind, rate), rows in table.groupby(["landscape", "parasitoid_rate"]):
        errors = [(rows[f"synchrony_{end}"] - rows["synchrony"]).abs() for end in ("low", "high")]
        look = {"fmt": "o-"} if kind == "cubic" else {"fmt": "s--", "mfc": "white"}
        label = f"{kind}, $λ_p$ = {rate}"
        left.errorbar(rows["size"], rows["synchrony"], errors, c=COLOURS[rate], label=label, **look)
    sizes = table["size"].unique()
    chance = np.sqrt(np.pi / 4 / (sizes / BOX) ** 3)
    left.plot(sizes, chance, ":", color="0.4", label="independent cubes, $L^{-3/2}$")
    left.set(xscale="log", yscale="log", xlabel="side L", ylabel="order parameter r")
    left.set(title="From a uniform start", xticks=sizes, yticks=[0.03, 0.1, 0.3, 1])
    left.minorticks_off()
    for axis in (left.xaxis, left.yaxis):
        axis.set_major_formatter("{x:g}")
    for rate, values in series.items():
        right.plot(values, color=COLOURS[rate], linewidth=0.8)
    right.set(
        title="A cube whose boxes start out of step", xlabel="step", ylabel="r", ylim=(0, 1.02)
    )
    figure.legend(*left.get_legend_handles_labels(), loc="outside lower center", ncols=5)
    return figure


if __name__ == "__main__":
    table = against_size()
    series = pd.DataFrame({rate: from_disorder(rate) for rate in COLOURS})
    print(table.round(3).to_string(index=False))
    print(
        "From disorder, the mean r of the last 500 steps:", series[-500:].mean().round(3).to_dict()
    )
    table.to_csv("synchrony.csv", index=False)
    series.to_csv("synchrony_from_disorder.csv")
    draw(table, series).savefig("synchrony.png", dpi=110)
