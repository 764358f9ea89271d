"""From the matrix of a linear map to its oscillation: modulus, frequency, time scales, phase."""

import numpy as np

GREY_FROM = 1.0
PATTERNED_ABOVE = 4.0
_ROUNDING = 1e-9  # a mean field whose modulus is this near to 1 neither grows nor decays
MEASURES = (
    "eigenvalue_real",
    "eigenvalue_imaginary",
    "modulus",
    "frequency",
    "period",
    "decay_time",
    "timescale_ratio",
)


def eigenvalues_of(matrices: np.ndarray) -> np.ndarray:
    """The eigenvalues of a stack of matrices, each row by falling modulus."""
    if matrices.shape[-1] == 2:  # thousands of LAPACK calls would take most of an analysis
        (a, b), (c, d) = np.moveaxis(matrices, (-2, -1), (0, 1))
        root = np.sqrt(((a - d) / 2) ** 2 + b * c + 0j)
        values = np.stack([(a + d) / 2 + root, (a + d) / 2 - root], axis=-1)
    else:
        values = np.linalg.eigvals(matrices).astype(complex)
    return np.take_along_axis(values, np.argsort(-np.abs(values), axis=-1, kind="stable"), -1)


def measures_of(values: np.ndarray) -> dict[str, np.ndarray]:
    """The MEASURES of eigenvalues ρ exp(±iφ).

    The frequency φ is in radians a step, from 0 to π, and is 0 for a real eigenvalue. The period
    2π/φ and the decay time −1/ln ρ are in steps, and infinite where nothing turns or decays. The
    time-scale ratio ν = φ/(−ln ρ) is the angle turned in one decay time, 0 or more.
    """
    modulus = np.abs(values)
    frequency = np.where(values.imag == 0, 0.0, np.abs(np.angle(values)))
    with np.errstate(divide="ignore", invalid="ignore"):
        period = 2 * np.pi / frequency
        decay_time = np.where(modulus < 1, -1 / np.log(modulus), np.inf)
        ratio = np.where(frequency > 0, frequency * decay_time, 0.0)
    found = (values.real, np.abs(values.imag), modulus, frequency, period, decay_time, ratio)
    return dict(zip(MEASURES, found, strict=True))


def signed_measures(value: np.ndarray) -> dict[str, float]:
    """Those of a mean field's eigenvalue, whose decay time and ν are negative if it grows."""
    found = {name: float(measure) for name, measure in measures_of(value).items()}
    if found["modulus"] > 1 - _ROUNDING:
        growth = float(np.log(found["modulus"]))
        found["decay_time"] = time = -1 / growth if growth > _ROUNDING else np.inf
        found["timescale_ratio"] = found["frequency"] * time if found["frequency"] else 0.0
    return found


def leading(values: np.ndarray) -> np.ndarray:
    """The eigenvalue that describes each row: the slowest with ν ≥ 1, or else the slowest.

    With four or more states a slow real mode would otherwise hide an oscillation.
    """
    rings = measures_of(values)["timescale_ratio"] >= GREY_FROM
    return np.take_along_axis(values, rings.argmax(axis=-1)[..., None], -1)[..., 0]


def phase_of(timescale_ratio: float) -> str:
    """The paper's name for a time-scale ratio."""
    if np.isnan(timescale_ratio):
        return "undetermined"
    if timescale_ratio < GREY_FROM:
        return "homogeneous"
    return "grey" if timescale_ratio <= PATTERNED_ABOVE else "patterned"
