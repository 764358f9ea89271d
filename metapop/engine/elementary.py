"""Functions in single precision that vectorise, and round alike on every processor.

The system's own do neither. Each is a short series, within a few units of the last place.
"""

import math

import numpy as np

from metapop.engine.compiled import inner

_F = np.float32
_ROOT_HALF = int(_F(math.sqrt(0.5)).view(np.int32))
# ln 2 in two parts. The first has so few bits that its product with an exponent is exact.
_LOG_TWO_HIGH, _LOG_TWO_LOW = _F(0.693359375), _F(math.log(2) - 0.693359375)


@inner
def log_of(value: np.float32, less_one: np.float32) -> np.float32:
    """ln(value). `less_one` is value − 1, which keeps the digits that a value near 1 has lost."""
    # value = scaled × 2^power, with scaled from √½ to √2, and ln(scaled) = 2 artanh(ratio).
    bits = _F(value).view(np.int32)
    power = np.int32(np.int32(bits - _ROOT_HALF) >> 23)
    scaled = np.int32(bits - np.int32(power << 23)).view(np.float32)
    excess = less_one if power == 0 else scaled - _F(1)
    ratio = excess / (_F(2) + excess)
    square = ratio * ratio
    # Grouped so that few products wait for each other.
    series = _F(2 / 3) + square * _F(2 / 5) + square * square * (_F(2 / 7) + square * _F(2 / 9))
    return _F(power) * _F(math.log(2)) + ratio * _F(2) + ratio * square * series


@inner
def exp_of(value: np.float32) -> np.float32:
    """e^value, as e^rest × 2^power with a small rest. The value is first cut to ±80."""
    value = min(max(value, _F(-80)), _F(80))
    power = np.floor(value * _F(1 / math.log(2)) + _F(0.5))
    rest = value - power * _LOG_TWO_HIGH - power * _LOG_TWO_LOW
    series = _F(1 / 24) + rest * (_F(1 / 120) + rest * (_F(1 / 720) + rest * _F(1 / 5040)))
    series = _F(1) + rest * (_F(1) + rest * (_F(1 / 2) + rest * (_F(1 / 6) + rest * series)))
    return series * np.int32(np.int32(np.int32(power) + 127) << 23).view(np.float32)


@inner
def sine_of(angle: np.float32) -> np.float32:
    """The sine of an angle within ±π/2."""
    square = angle * angle
    series = _F(-1 / 5040) + square * (_F(1 / 362880) - square * _F(1 / 39916800))
    return angle + angle * square * (_F(-1 / 6) + square * (_F(1 / 120) + square * series))
