"""Pairs on any lattice, counted by Fourier transform."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import fft, sparse

from landscapes.distances import SLACK
from landscapes.regular import Tiling
from metapop.correlations.classes import class_of
from metapop.correlations.pairs import BLOCKS

# Above this, single precision leaves a count wrong by less than a millionth, and is twice as fast.
_EXACT_NODES = 2**17


class LatticePairs:
    """A class is a ring, which both mirrors leave as it is.

    So only a quarter of the offsets and of the frequencies are held, each for its mirror images.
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
        down, across = np.ix_(*(np.arange(half + 1) for half in halves))
        lengths = np.hypot(down * land.pitch[0], across * land.pitch[1])
        between_sites = land.hexagonal & ((down + across) % 2 == 1)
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

        self.blocks, (height, width) = _blocks(land)
        within = (1 - down / height).clip(0) * (1 - across * land.pitch[1] / width).clip(0)
        self.crossing = 1 - self._rings @ (counts * within).ravel() / some
        self._make_shells()

    def _make_shells(self) -> None:
        land, step = self._land, 2 * math.pi / max(self._land.extent)
        axes = (
            2 * math.pi * fft.rfftfreq(nodes, pitch)
            for nodes, pitch in zip(self._shape, land.pitch, strict=True)
        )
        wavenumbers = np.hypot(*np.ix_(*axes))
        shells = np.rint(wavenumbers / step).astype(int) - 1
        shells[wavenumbers > math.pi / land.spacing * SLACK] = -1
        binning = self._binning(shells, max(shells.max() + 1, 0))
        modes = binning.sum(axis=1)
        self._shells = sparse.csr_array(binning[modes > 0] / modes[modes > 0, None])
        self.wavenumbers = self._shells @ wavenumbers.ravel()

    def _binning(self, labels: np.ndarray, count: int) -> sparse.csr_array:
        """Sums a quarter plane by label, as if its mirror images were there too."""
        down, across = (
            np.where(2 * np.arange(size) % nodes == 0, 1.0, 2.0)
            for size, nodes in zip(labels.shape, self._shape, strict=True)
        )
        places = np.flatnonzero(labels >= 0)
        weights = np.outer(down, across).ravel()[places]
        return sparse.csr_array((weights, (labels.ravel()[places], places)), (count, labels.size))

    def _spectra(self, fields: np.ndarray) -> list[np.ndarray]:
        # Axis by axis, the rows that only pad an open lattice need no transform.
        rows = (fft.rfft(self._land.on_nodes(field), self._shape[1]) for field in fields)
        return [fft.fft(one, self._shape[0], axis=0, overwrite_x=True) for one in rows]

    def _folded(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The part of the cross spectrum that both mirrors leave as it is."""
        # Real and imaginary parts lie side by side, and no complex product is needed.
        first, second = (one.view(one.real.dtype) for one in (first, second))
        rows = self._shape[0] // 2 + 1
        power = first[:rows] * second[:rows]
        power[0] *= 2
        power[1:] += first[:-rows:-1] * second[:-rows:-1]
        return (power[:, ::2] + power[:, 1::2]) * 0.5

    def _offsets(self, power: np.ndarray) -> np.ndarray:
        rows, columns = self._classes.shape
        image = fft.irfft(power, self._shape[0], axis=0)[:rows]
        return fft.irfft(image, self._shape[1], axis=1)[:, :columns]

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
        spectra, (rows, columns) = self._spectra(fields), self._land.node_shape
        for index in range(len(self.totals)):
            ring = (self._classes == index).astype(fields.dtype)
            ring = fft.irfft(ring, self._shape[1], axis=1, norm="forward")
            ring = fft.irfft(ring[:, : spectra[0].shape[1]], self._shape[0], axis=0, norm="forward")
            halves = (fft.ifft(one * ring, axis=0, overwrite_x=True)[:rows] for one in spectra)
            images = (fft.irfft(one, self._shape[1])[:, :columns] for one in halves)
            yield [self._land.at_patches(image) for image in images]

    def degrees(self, present: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self._uniform and present.all():
            degrees = self.totals[:, None] / len(present)
        else:
            partners = self.neighbours(present[None].astype(self.precision))
            degrees = np.array([one[0] for one in partners])
            np.rint(degrees, out=degrees)
        return degrees, degrees


def _blocks(land: Tiling) -> tuple[np.ndarray, tuple[float, float]]:
    """Nearly square blocks: each patch's, their height in rows and their width as a length."""
    rows, columns = land.shape
    down = min(2 ** round(math.log2(BLOCKS * rows / columns) / 2), BLOCKS, rows)
    down = max(1, int(down))
    across = min(BLOCKS // down, columns)
    labels = np.add.outer(
        np.arange(rows) * down // rows * across, np.arange(columns) * across // columns
    ).ravel()
    sides = rows / down, land.extent[0] / across
    return labels if land.sites is None else labels[land.sites], sides
