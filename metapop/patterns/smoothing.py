"""Gaussian smoothing of a value a patch onto the raster."""

import math
from functools import reduce

import numpy as np
from scipy import fft

from metapop.patterns.raster import Raster


class Smoother:
    """f(x) = Σ_j g(x − x_j) value_j, for a Gaussian g that sums to 1 over the cells.

    `width` is its standard deviation along one axis.
    """

    def __init__(
        self, raster: Raster, width: float, precision: type[np.floating] = np.float32
    ) -> None:
        self.raster, self.precision = raster, precision
        negligible = float(np.finfo(self.precision).eps)
        reach = math.sqrt(-2 * math.log(negligible))
        self._lengths, spectra = [], []
        for length, cell in zip(raster.shape, raster.cell[::-1], strict=True):
            variance = (width / cell) ** 2 - raster.blur
            half = math.ceil(reach * math.sqrt(variance)) + 1
            padded = length if raster.periodic else fft.next_fast_len(length + half, real=True)
            offsets = np.arange(-half, half + 1)
            kernel = np.bincount(offsets % padded, np.exp(-(offsets**2) / (2 * variance)), padded)
            self._lengths.append(padded)
            spectra.append(fft.fft(kernel / kernel.sum()).real)
        across = spectra.pop()[: padded // 2 + 1]
        # The Gaussian wipes out most frequencies, so their columns need no transform.
        across = across[: np.flatnonzero(across > negligible)[-1] + 1]
        if raster.staggered:  # the last axis' Gaussian once more, from half a cell to the right
            squares = (offsets - 0.5) ** 2
            shifted = np.exp(-(squares - 0.25) / (2 * variance))
            waves = fft.rfft(np.bincount(offsets % padded, shifted / shifted.sum(), padded))
            self._odd_rows = waves[: len(across)] / np.maximum(across, negligible)
        self._spectrum = reduce(np.multiply.outer, [*spectra, across]).astype(self.precision)
        self._spectrum[np.abs(self._spectrum) < negligible**2] = 0  # subnormal numbers are slow

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """(fields, patches), in the raster's order, to (fields, *raster.shape)."""
        shape, (*others, across) = self.raster.shape, self._lengths
        result = np.empty((len(values), *shape), self.precision)
        axes, unpadded = range(len(others)), tuple(map(slice, shape[:-1]))
        for field, cells in zip(result, np.asarray(values, self.precision), strict=True):
            if self.raster.deposit is not None:
                cells = self.raster.deposit @ cells
            waves = fft.rfft(cells.reshape(shape), across)[..., : self._spectrum.shape[-1]]
            if self.raster.staggered:
                waves[1::2] *= self._odd_rows
            waves = fft.fftn(waves, others, axes)
            waves *= self._spectrum
            waves = fft.ifftn(waves, axes=axes, overwrite_x=True)[unpadded]
            field[:] = fft.irfft(waves, across)[..., : shape[-1]]
        return result
