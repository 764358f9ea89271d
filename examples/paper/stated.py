"""Every number that the paper states as a result, beside the one measured here."""

import numpy as np
from drawings import theory
from experiments import ALAND_WIDTHS, HOMOGENEOUS, PATTERNED, SMOOTHING, WIDER_SMOOTHING

DIFFERING = ("jump_length", "lifetime", "wall_length_ratio", "wall_length")
PHASE_ORDER = ["extinct", "homogeneous", "grey", "patterned"]
# A measure's name in words, its column, and the paper's value at λ_p = 1.3 and at 2.5.
OF_BOTH_CASES = [
    ("Share of hosts", "host", "–", "–"),
    ("Share of parasitoids", "parasitoid", "–", "–"),
    ("Vortices in a snapshot", "vortices", "–", "–"),
    ("Mean jump of a vortex", "jump_length", "9.2", "3.6"),
    ("Mean lifetime of a vortex", "lifetime", "2.9", "8.7"),
    ("The same, without one-frame vortices", "lifetime_beyond_one", "–", "–"),
    ("Wall length ÷ random", "wall_length_ratio", "about 1", "about 3"),
    ("Mean wall length", "wall_length", "about 40", "a little under 120"),
    ("Random-walk displacement", "random_walk_displacement", "20", "9"),
    ("Error removed by memory in the vortex number", "memory_gain", "–", "needs memory"),
    ("Modulus ρ", "modulus", "below 1", "below 1"),
    ("Frequency φ", "frequency", "–", "roughly the mean field's"),
    ("Time-scale ratio ν", "timescale_ratio", "small", "large"),
    ("Spectral period", "spectral_period", "–", "–"),
    ("Coherence time", "coherence_time", "–", "–"),
    ("Effective κ", "kappa", "–", "–"),
    ("Effective μ", "mu", "–", "–"),
    ("∂μ/∂h", "dmu_dh", "about 0", "–"),
    ("∂μ/∂p", "dmu_dp", "about 0", "below 0"),
]


def table(done):
    """The comparison, and that with other conventions, as Markdown."""
    rows = [("Quantity", "Paper", "Here (95% interval)"), ("---",) * 3]
    for part in (two_cases, patterned_case, along_the_line, by_size, phase_order, aland):
        rows += part(done)
    return "\n".join(
        "".join(f"| {' | '.join(row)} |\n" for row in part) for part in (rows, normalised(done))
    )


def normalised(done):
    """The numbers that differ most, again with kernels that sum to 1 and a wider smoothing."""
    other = f"Kernels that sum to 1, smoothing {WIDER_SMOOTHING}"
    yield "Quantity", "Paper", f"As above, smoothing {SMOOTHING}", other
    yield ("---",) * 4
    plain, summed = done.cases.means.set_index("parasitoid_rate"), done.normalised_cases
    for words, name, *values in OF_BOTH_CASES:
        if name in DIFFERING:
            for rate, value in zip((HOMOGENEOUS, PATTERNED), values, strict=True):
                found = shown(summed.loc[rate], name)
                yield f"{words}, λ_p = {rate}", value, shown(plain.loc[rate], name), found
    plain = done.line.means.set_index("parasitoid_rate")
    for rate, row in done.normalised_line.iterrows():
        found = (shown(means, "timescale_ratio") for means in (plain.loc[rate], row))
        yield f"Time-scale ratio ν, λ_p = {rate}", "its peak" if rate == 1.9 else "–", *found


def shown(row, name, digits=3):
    value, low, high = (row.get(name + end, np.nan) for end in ("", "_low", "_high"))
    return f"{value:.{digits}g} ({low:.{digits}g} to {high:.{digits}g})".replace("-", "−")


def two_cases(done):
    means = done.cases.means.set_index("parasitoid_rate")
    for words, name, *values in OF_BOTH_CASES:
        for rate, value in zip((HOMOGENEOUS, PATTERNED), values, strict=True):
            yield f"{words}, λ_p = {rate}", value, shown(means.loc[rate], name)
    for rate, value in ((HOMOGENEOUS, "about 40"), (PATTERNED, "a little under 120")):
        edges = means.loc[rate].filter(regex="^wall_length") * 4 / np.pi
        yield f"Wall length in cell edges (× 4/π), λ_p = {rate}", value, shown(edges, "wall_length")
    lifetimes = means["lifetime"]
    ratio = lifetimes[PATTERNED] / lifetimes[HOMOGENEOUS]
    yield "Lifetime at 2.5 ÷ lifetime at 1.3", "typically 10", f"{ratio:.2g}, of the means"
    ratio = means.at[PATTERNED, "wall_length"] / means.at[PATTERNED, "random_walk_displacement"]
    yield "Wall length ÷ random walk, λ_p = 2.5", "above 10", f"{ratio:.3g}"


def patterned_case(done):
    means = done.cases.means.set_index("parasitoid_rate").loc[PATTERNED]
    angles = done.patterns[PATTERNED].angles
    for domain, value in (("empty", 160), ("host", 160), ("parasitoid", 60)):
        counts = angles[angles["domain"] == domain].set_index("angle")["count"]
        found = f"mean {shown(means, f'angle_{domain}', 4)}, commonest {counts.idxmax():g}"
        yield f"Angle of the {domain} domain in degrees, λ_p = 2.5", f"typically {value}", found

    dynamics = done.dynamics[PATTERNED]
    errors = dynamics.attractor.query("state == 'host'").set_index("delays")["error"]
    found = "prediction error " + ", ".join(f"{errors[n]:.2f} with {n}" for n in (1, 2, 3))
    yield "Delay coordinates needed", "2", found
    spectrum = dynamics.spectra.query("series == 'synchrony'").set_index("frequency")["power"]
    frequency = dynamics.summary()["frequency"]
    peak = spectrum[spectrum.index > frequency / 2].idxmax()  # past the amplitude's slow drift
    yield "Frequency of r ÷ that of the densities", "2", f"{peak / frequency:.2f}"
    name = "synchrony_amplitude_correlation"
    yield "Correlation of r with the amplitude", "strong", shown(means, name)


def along_the_line(done):
    predicted = theory("parasitoid_rate", np.arange(1005, 3000, 10) / 1000)
    stable = predicted.index[predicted["modulus"] < 1]
    yield "λ_p at which the mean field's ν diverges", "about 1.9", f"{stable.max() + 0.005:.2f}"
    means = done.line.means.set_index("parasitoid_rate")
    peak, last = means["timescale_ratio"].idxmax(), means.index.max()
    yield "λ_p at which the simulated ν peaks", "about 1.9", f"{peak:g}"
    yield "Highest ν", "100", shown(means.loc[peak], "timescale_ratio")
    ends = (means.index[means.index >= 2.2].min(), last)
    for words, name in (("ν", "timescale_ratio"), ("Excess wall length", "wall_length_excess")):
        found = "; ".join(f"{shown(means.loc[rate], name)} at {rate:g}" for rate in ends)
        yield f"{words} for λ_p above 2.2", "constant", found


def by_size(done):
    means = done.sizes.means
    for rate, rows in means[means["size"] % done.setting.box == 0].groupby("parasitoid_rate"):
        yield f"Exponent of r against L, λ_p = {rate}", "−1", slope(rows, "synchrony")
    rows = means[means["parasitoid_rate"] == PATTERNED]
    bends = ", ".join(f"{row.nonlinearity:.2f} at {row.size}" for row in rows.itertuples())
    yield "L from which the Poincaré map is linear", "about 120", f"nonlinearity {bends}"
    rows = means[means["parasitoid_rate"] == HOMOGENEOUS]
    words = "Exponent of the density's noise against L, λ_p = 1.3"
    yield words, "−1 (√N in the counts)", slope(rows, "noise_host")


def slope(rows, name):
    rows = rows.dropna(subset=name)
    if len(rows) < 2:
        return "too few sizes"
    return f"{np.polyfit(np.log(rows['size']), np.log(rows[name]), 1)[0]:.2f}".replace("-", "−")


def phase_order(done):
    for words, plane in (("w_h = 3", done.plane), ("w_h = 1.5", done.switched_plane)):
        ranks = plane.means.assign(rank=plane.means["phase"].map(PHASE_ORDER.index))
        columns = ranks.groupby("host_rate")["rank"]
        ordered = columns.is_monotonic_increasing
        whole = (ordered & (columns.nunique() == len(PHASE_ORDER))).sum()
        found = f"in order at {ordered.sum()} of {len(ordered)} values, all four seen at {whole}"
        yield f"Four phases in order along λ_p, {words}", "at every λ_h", found


def aland(done):
    means, name = done.aland_widths.means.iloc[0], done.aland.name
    for state in ("host", "parasitoid"):
        yield f"{name}: share of {state}s", "–", shown(means, state)
    yield f"{name}: time-scale ratio ν", "patterned", shown(means, "timescale_ratio")
    for part, value in (("real", "0.84"), ("imaginary", "0.17")):
        yield f"{name}: eigenvalue, {part} part", value, shown(means, f"eigenvalue_{part}")
    for width in ALAND_WIDTHS:
        found = shown(means, f"at_{width}_wall_length_ratio")
        yield f"{name}: wall length ÷ random, smoothing {width:,} m", "1.8, at some width", found
    across, up = np.sort(np.ptp(done.aland.xy, axis=0)) / 1000
    yield f"{name}: extent in km", "about 60 × 80", f"{across:.0f} × {up:.0f}"
