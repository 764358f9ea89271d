"""What the paper says in words alone of the crossover, the smoothing width and the noise."""

import numpy as np
import pandas as pd
from drawings import GREY, LABELS, with_intervals
from experiments import HOMOGENEOUS, PATTERNED
from matplotlib import colormaps
from matplotlib.figure import Figure
from scipy.special import stdtrit
from stated import shown

MEASURES = {
    "wall_length_ratio": "wall ratio, the paper's centre",
    "frame_wall_length_ratio": "wall ratio, own centre",
    "jump_length": "mean jump of a vortex",
    "lifetime": "mean lifetime of a vortex",
}
NOISES = {"along": "along the plane", "across": "across the plane"}
CASES = (HOMOGENEOUS, PATTERNED)


def figures(done):
    yield "crossover-by-size", by_size(done)
    yield "smoothing-and-noise", smoothing_and_noise(done)


def table(done):
    """Three tables, as Markdown."""
    parts = (list(rows(done)) for rows in (crossover_rows, smoothing_rows, noise_rows))
    return "\n".join(
        "".join(f"| {' | '.join(row)} |\n" for row in [head, ["---"] * len(head), *rows])
        for head, *rows in parts
    )


def crossover_width(curve):
    """The range of λ_p in which a measure makes the middle half of its change from 1.3 to 2.5.

    It is the length of λ_p that the curve, joined by straight lines, spends between those levels.
    """
    curve = curve.loc[HOMOGENEOUS:PATTERNED]
    if curve.isna().any() or curve.index[-1] < PATTERNED:
        return np.nan
    rates = np.linspace(HOMOGENEOUS, PATTERNED, 2000)
    share = np.interp(
        rates, curve.index, (curve - curve.iloc[0]) / (curve.iloc[-1] - curve.iloc[0])
    )
    return np.mean(np.abs(share - 0.5) < 0.25) * (PATTERNED - HOMOGENEOUS)


def exponent(values):
    """The least-squares power of N = L² in a series by L."""
    values = values.dropna()
    if len(values) < 2:
        return np.nan
    return np.polyfit(2 * np.log(values.index), np.log(values), 1)[0]


def jackknifed(runs, by, name, function):
    """A function of the mean curve, with the interval from leaving out each replicate in turn."""

    def of(rows):
        return function(rows[name].astype(float).groupby(rows[by]).mean())

    value, replicates = of(runs), runs["replicate"].unique()
    if np.isnan(value):
        return "–"
    others = [of(runs[runs["replicate"] != one]) for one in replicates if len(replicates) > 1]
    if not others or np.isnan(others).any():
        return f"{value:.2f}"
    margin = stdtrit(len(others) - 1, 0.975) * np.std(others) * np.sqrt(len(others) - 1)
    return f"{value:.2f} ± {margin:.2f}"


def crossover_rows(done):
    yield "L", "Runs that last", *(f"Width in {words}" for words in MEASURES.values())
    for size, runs in done.crossover.table.groupby("size"):
        widths = (jackknifed(runs, "parasitoid_rate", name, crossover_width) for name in MEASURES)
        yield str(size), f"{(runs['extinct'] == 'none').sum()} of {len(runs)}", *widths


def smoothing_rows(done):
    means = done.smoothings.means.set_index("parasitoid_rate")
    yield "Smoothing width", *(f"Wall ratio, λ_p = {rate}" for rate in means.index)
    for width in done.setting.smoothings:
        name = f"at_{width}_wall_length_ratio"
        yield str(width), *(shown(row, name) for _, row in means.iterrows())


def noise_rows(done):
    yield "Exponent of N in the counts' noise", *(f"λ_p = {rate}" for rate in CASES)
    runs = done.crossover.table.query("size >= 128")  # below that the plane is curved
    cases = [runs[runs["parasitoid_rate"] == rate] for rate in CASES]
    for state in ("host", "parasitoid"):
        for way, words in NOISES.items():
            found = (jackknifed(case, "size", f"{state}_{way}", exponent) for case in cases)
            yield f"Next {state}s, {words}", *found


def by_size(done):
    figure = Figure(figsize=(10, 7), layout="constrained")
    sizes = done.crossover.means.groupby("size")
    colours = colormaps["viridis"](np.linspace(0.85, 0, len(sizes)))
    for axes, (name, words) in zip(figure.subplots(2, 2).flat, MEASURES.items(), strict=True):
        for (size, rows), colour in zip(sizes, colours, strict=True):
            rows = rows.set_index("parasitoid_rate")
            with_intervals(axes, rows, name, color=colour, label=f"L = {size}")
        highest = done.crossover.means[name].max()
        axes.set(xlabel=LABELS["parasitoid_rate"], ylabel=words, ylim=(0, 1.15 * highest))
    figure.axes[0].legend(frameon=False)
    return figure


def smoothing_and_noise(done):
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2)
    widths = done.setting.smoothings
    for _, row in done.smoothings.means.iterrows():
        ratios = {
            f"ratio{end}": [row[f"at_{width}_wall_length_ratio{end}"] for width in widths]
            for end in ("", "_low", "_high")
        }
        label = f"{LABELS['parasitoid_rate']} = {row['parasitoid_rate']}"
        with_intervals(left, pd.DataFrame(ratios, widths), "ratio", label=label)
    left.axhline(1, color=GREY, linestyle=":")
    left.set(xlabel="smoothing width", ylabel=MEASURES["wall_length_ratio"])
    left.legend(frameon=False)

    means = done.crossover.means.set_index("size")
    for rate, colour in zip(CASES, ("C0", "C2"), strict=True):
        rows = means[means["parasitoid_rate"] == rate]
        for (way, words), face in zip(NOISES.items(), (colour, "white"), strict=True):
            label = f"{words}, {LABELS['parasitoid_rate']} = {rate}"
            with_intervals(right, rows, f"host_{way}", color=colour, mfc=face, label=label)
    sizes = np.unique(means.index)
    right.plot(sizes, sizes / 5, "--", color=GREY, label="∝ √N")
    right.set(xscale="log", yscale="log", xlabel="system size L", ylabel="noise, in patches")
    right.set_xticks(sizes, sizes)
    right.set_xticks([], minor=True)
    right.legend(frameon=False, fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5))
    return figure
