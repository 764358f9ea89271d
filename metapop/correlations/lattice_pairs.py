"""Pairs on any lattice, counted by Fourier transform."""

import math
from collections.abc import Iterator
from functools import reduce

import numpy as np
from scipy import fft, sparse

from landscapes.distances import SLACK
from landscapes.regular import Tiling
from metapop.correlations.classes import class_of
from metapop.correlations.pairs import BLOCKS

# Above this, single precision leaves a count wrong by less than a millionth, and is twice as fast.
_EXACT_NODES = 2**17


class LatticePairs:
    """A class is a ring or a shell, which the mirror along each axis leaves as it is.

    So only the offsets and frequencies from 0 upwards are held, each for its mirror images.
    """

    def __init__(self, land: Tiling, edges: np.ndarray) -> None:
        self._land, self.edges = land, edges
        periodic = land.period is not None
        self.precision: type[np.floating] = (
            np.float64 if math.prod(land.node_shape) <= _EXACT_NODES else np.float32
        )
        halves = [
            int(min(edges[-1] * SLACK / pitch, nodes // 2 if periodic else nodes - 1))
            for nodes, pitch in zip(land.node_shape, land.pitch, strict=True)
        ]
        self._shape = [
            nodes if periodic else fft.next_fast_len(nodes + half, real=True)
            for nodes, half in zip(land.node_shape, halves, strict=True)
        ]
        offsets = np.ix_(*(np.arange(half + 1) for half in halves))
        lengths = reduce(np.hypot, map(np.multiply, offsets, land.pitch))
        between_sites = land.hexagonal & (sum(offsets) % 2 == 1)
        self._classes = np.where(between_sites | (lengths == 0), -1, class_of(lengths, edges))
        self._rings = self._binning(self._classes, len(edges) - 1)

        counts = np.full(lengths.shape, float(len(land)))
        self._uniform = periodic and land.sites is None
        if not self._uniform:
            spectrum = self._spectra(np.ones((1, len(land))))[0]
            counts = np.rint(self._offsets(self._folded(spectrum, spectrum)))
        self.totals = self._rings @ counts.ravel()
        some = np.maximum(self.totals, 1)
        self.distances = self._rings @ (counts * lengths).ravel() / some

        self.blocks, sides = _blocks(land)
        within = math.prod(
            (1 - gap / side).clip(0) for gap, side in zip(offsets, sides, strict=True)
        )
        self.crossing = 1 - self._rings @ (counts * within).ravel() / some
        self._make_shells()

    def _make_shells(self) -> None:
        land, step = self._land, 2 * math.pi / max(self._land.extent)
        axes = (
            2 * math.pi * fft.rfftfreq(nodes, pitch)
            for nodes, pitch in zip(self._shape, land.pitch, strict=True)
        )
        wavenumbers = reduce(np.hypot, np.ix_(*axes))
        shells = np.rint(wavenumbers / step).astype(int) - 1
        shells[wavenumbers > math.pi / land.spacing * SLACK] = -1
        binning = self._binning(shells, max(shells.max() + 1, 0))
        modes = binning.sum(axis=1)
        self._shells = sparse.csr_array(binning[modes > 0] / modes[modes > 0, None])
        self.wavenumbers = self._shells @ wavenumbers.ravel()

    def _binning(self, labels: np.ndarray, count: int) -> sparse.csr_array:
        """Sums what is held by label, as if its mirror images were there too."""
        images = (
            np.where(2 * np.arange(size) % nodes == 0, 1.0, 2.0)
            for size, nodes in zip(labels.shape, self._shape, strict=True)
        )
        places = np.flatnonzero(labels >= 0)
        weights = reduce(np.multiply.outer, images).ravel()[places]
        return sparse.csr_array((weights, (labels.ravel()[places], places)), (count, labels.size))

    def _spectra(self, fields: np.ndarray) -> list[np.ndarray]:
        # Axis by axis, the rows that only pad an open lattice need no transform.
        spectra = [fft.rfft(self._land.on_nodes(field), self._shape[-1]) for field in fields]
        for axis, length in enumerate(self._shape[:-1]):
            spectra = [fft.fft(spectrum, length, axis, overwrite_x=True) for spectrum in spectra]
        return spectra

    def _folded(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The part of the cross spectrum that all mirrors leave as it is."""
        # Real and imaginary parts lie side by side, and no complex product is needed.
        power = first.view(first.real.dtype) * second.view(second.real.dtype)
        for axis, length in enumerate(self._shape[:-1]):
            whole, held = power.swapaxes(0, axis), length // 2 + 1
            whole[0] *= 2
            whole[1:held] += whole[:-held:-1]
            power = whole[:held].swapaxes(0, axis)
        return (power[..., ::2] + power[..., 1::2]) * 0.5 ** (power.ndim - 1)

    def _offsets(self, power: np.ndarray) -> np.ndarray:
        for axis, held in enumerate(self._classes.shape):
            power = _first(fft.irfft(power, self._shape[axis], axis), held, axis)
        return power

    def products(self, fields: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        times, count, _ = fields.shape
        sums = np.empty((times, len(self.totals), count, count))
        powers = np.empty((times, len(self.wavenumbers), count, count))
        for time, frame in enumerate(fields):
            spectra = self._spectra(frame)
            for a, b in zip(*np.triu_indices(count), strict=True):
                power = self._folded(spectra[a], spectra[b])
                sums[time, :, a, b] = sums[time, :, b, a] = (
                    self._rings @ self._offsets(power).ravel()
                )
                powers[time, :, a, b] = powers[time, :, b, a] = self._shells @ power.ravel()
        return sums, powers

    def neighbours(self, fields: np.ndarray) -> Iterator[list[np.ndarray]]:
        spectra = self._spectra(fields)
        for index in range(len(self.totals)):
            ring = (self._classes == index).astype(fields.dtype)
            for axis in reversed(range(ring.ndim)):
                ring = fft.irfft(ring, self._shape[axis], axis, norm="forward")
                ring = _first(ring, spectra[0].shape[axis], axis)
            yield [self._at_patches(spectrum * ring) for spectrum in spectra]

    def _at_patches(self, spectrum: np.ndarray) -> np.ndarray:
        """The inverse of `_spectra`, for one field."""
        *leading, columns = self._land.node_shape
        for axis, nodes in enumerate(leading):
            spectrum = _first(fft.ifft(spectrum, axis=axis, overwrite_x=True), nodes, axis)
        return self._land.at_patches(fft.irfft(spectrum, self._shape[-1])[..., :columns])

    def degrees(self, present: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self._uniform and present.all():
            degrees = self.totals[:, None] / len(present)
        else:
            partners = self.neighbours(present[None].astype(self.precision))
            degrees = np.array([one[0] for one in partners])
            np.rint(degrees, out=degrees)
        return degrees, degrees


def _first(values: np.ndarray, count: int, axis: int) -> np.ndarray:
    return values[(slice(None),) * axis + (slice(count),)]


def _blocks(land: Tiling) -> tuple[np.ndarray, list[float]]:
    """Blocks that are nearly square or cubic: each patch's, and their sides in nodes."""
    labels, sides, left = np.zeros((), int), [], BLOCKS
    for axis, length in enumerate(land.shape):
        rest = land.shape[axis:]
        even = length * (left / math.prod(rest)) ** (1 / len(rest))
        parts = max(1, int(min(2 ** round(math.log2(even)), left, length)))
        parts = parts if len(rest) > 1 else min(left, length)
        labels = np.add.outer(labels * parts, np.arange(length) * parts // length)
        sides.append(land.node_shape[axis] / parts)
        left //= parts
    return labels.ravel() if land.sites is None else labels.ravel()[land.sites], sides
