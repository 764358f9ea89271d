"""One pass over the snapshots: the pairs of each, what shuffling would give, and their spread."""

from collections.abc import Callable, Iterable

import numpy as np

from metapop.correlations.pairs import Pairs
from metapop.correlations.record import Record
from metapop.model import ABSENT

# Blocks are compared in about so many patches in all, but in one snapshot at least.
_SAMPLED_PATCHES, _MOST_SAMPLED = 100_000, 30


class Habitat:
    """The patches that count in a snapshot, and how many partners each has in each class.

    Attributes:
        totals: the pairs of each class.
        excess: the degrees less their mean, as the first of a pair and, if that differs, as the
            second. It is empty if all patches are alike.
    """

    def __init__(self, present: np.ndarray, pairs: Pairs) -> None:
        self.present, self.size = present, max(1, int(np.count_nonzero(present)))
        self.degrees, second = pairs.degrees(present)
        self.excess: list[np.ndarray] = []
        if self.degrees.shape[1] < len(present):
            self.totals, self.spread = self.degrees[:, 0] * self.size, np.zeros(len(self.degrees))
            return
        self.totals = np.array([row[present].sum(dtype=float) for row in self.degrees])
        mean = (self.totals / self.size).astype(pairs.precision)[:, None]
        first = (self.degrees - mean) * present
        self.excess = [first] if second is self.degrees else [first, (second - mean) * present]
        self.spread = np.einsum("ci,ci->c", first, first).astype(float)


class Frame:
    """A snapshot as fields: whether each patch is in a state, less the state's share.

    The fields sum to 0, so the commonest state's is left out, and `expand` gives it back.
    """

    def __init__(self, codes: np.ndarray, habitat: Habitat, fields: np.ndarray) -> None:
        self.habitat, self.fields = habitat, fields
        states = len(fields) + 1
        self.counts = np.array([np.count_nonzero(codes == code) for code in range(states)])
        self.shares = self.counts / habitat.size
        kept = np.delete(np.arange(states), self.counts.argmax())
        self.expand = np.eye(states)[:, kept]
        self.expand[self.counts.argmax()] = -1
        for field, code in zip(fields, kept, strict=True):
            field[:] = (codes == code).view(np.uint8)
            field -= field.dtype.type(self.shares[code])
        if self.counts.sum() < len(codes):
            fields *= habitat.present

    def whole(self, products: np.ndarray) -> np.ndarray:
        """From (…, fields, fields) to (…, states, states)."""
        return self.expand @ products @ self.expand.T

    def uneven(self, sums: list[np.ndarray]) -> np.ndarray:
        """The pairs gained by lying at patches with many partners, from Σ field × excess degree."""
        first, second = sums[0] @ self.expand.T, sums[-1] @ self.expand.T
        return first[..., None] * self.shares + self.shares[:, None] * second[..., None, :]

    def observed(self, products: np.ndarray) -> np.ndarray:
        pairs = self.whole(products)
        pairs += self.habitat.totals[:, None, None] * np.outer(self.shares, self.shares)
        if self.habitat.excess:
            pairs += self.uneven([one @ self.fields.T for one in self.habitat.excess])
        return np.rint(pairs).clip(0)

    def expected(self) -> np.ndarray:
        size, counts = self.habitat.size, self.counts.astype(float)
        chance = (np.outer(counts, counts) - np.diag(counts)) / max(size * (size - 1), 1)
        return self.habitat.totals[:, None, None] * chance

    def chance_variance(self) -> np.ndarray:
        """That of the counts under shuffling, to leading order in the number of patches."""
        shares, size = self.shares, self.habitat.size
        totals, spread = self.habitat.totals[:, None, None], self.habitat.spread[:, None, None]
        covariance = np.diag(shares) - np.outer(shares, shares)
        own = np.diag(covariance)
        linear = np.outer(own, shares**2)
        linear = linear + linear.T + 2 * np.outer(shares, shares) * covariance
        free = (totals * (1 - totals / size**2) - 2 * spread / size).clip(0)
        return free * (np.outer(own, own) + covariance**2) + spread * linear

    def block_variance(self, pairs: Pairs, gain: np.ndarray) -> np.ndarray:
        """The variance of `gain`, the pairs beyond those expected, from how its blocks differ."""
        habitat, blocks = self.habitat, pairs.blocks.max() + 1
        # On a lattice the patches of a block come in long stretches, which are quickly summed.
        starts = np.flatnonzero(np.diff(pairs.blocks, prepend=-1))
        members = np.eye(blocks)[pairs.blocks[starts]].T

        def summed(values: np.ndarray) -> np.ndarray:
            return members @ np.add.reduceat(values, starts, dtype=pairs.precision)

        def by_block(values: Iterable[np.ndarray]) -> np.ndarray:
            """Σ field × value in each block, as (values, blocks, fields)."""
            sums = [[summed(field * one) for field in self.fields] for one in values]
            return np.transpose(sums, (0, 2, 1))

        near = np.stack([by_block(one) for one in pairs.neighbours(self.fields)])
        # A pair that joins two blocks adds to both, and their squares miss its cross term.
        parts = self.whole(near.transpose(0, 2, 3, 1))
        parts /= np.sqrt(1 - pairs.crossing / 2)[:, None, None, None]
        if habitat.excess:
            parts += self.uneven([by_block(one) for one in habitat.excess])
        # A block with more than its share of a state raises what is expected as well.
        surplus = by_block(np.ones((1, 1), pairs.precision))[0] @ self.expand.T
        surplus /= np.maximum(self.counts, 1)
        parts -= gain[:, None] * (surplus[:, :, None] + surplus[:, None, :])
        if habitat.excess:
            sizes = [summed(one * habitat.present) for one in habitat.degrees]
        else:
            sizes = [summed(habitat.present)] * len(gain)
        weights = sizes / np.maximum(np.sum(sizes, axis=1, keepdims=True), 1)
        parts -= weights[:, :, None, None] * parts.sum(axis=1, keepdims=True)
        unused = np.maximum(1 - (weights**2).sum(axis=1), 1 / blocks)
        return (parts**2).sum(axis=1) / unused[:, None, None]


class Tally:
    """Arrays of (snapshots, classes, states, states), and their like.

    Attributes:
        observed, expected: the ordered pairs, and their mean under shuffling.
        possible: the pairs in any states, summed over the snapshots that tell these two.
        chance_variance, block_variance: of one snapshot's count, as means over snapshots.
        sampled: the number of snapshots behind the second.
        structure: the structure factor, (wavenumbers, states, states).
    """

    def __init__(self, record: Record, pairs: Pairs, report: Callable[[int, int], None]) -> None:
        times, states, patches = len(record.times), len(record.names), len(record.landscape)
        shape = (len(pairs.totals), states, states)
        self.observed, self.expected = np.zeros((2, times, *shape))
        self.possible, self.chance_variance, self.block_variance = np.zeros((3, *shape))
        self.structure = np.zeros((len(pairs.wavenumbers), states, states))
        self.sampled = int(np.clip(_SAMPLED_PATCHES // patches, 1, min(times, _MOST_SAMPLED)))
        sample = set(((np.arange(self.sampled) + 0.5) * times / self.sampled).astype(int))
        known = np.ones((times, states), bool) if record.known is None else record.known
        told = known[:, :, None] & known[:, None, :]

        time, habitat, room = 0, None, np.empty(0)
        for batch in record.batches():
            if len(room) < len(batch):
                room = np.empty((len(batch), states - 1, patches), pairs.precision)
            fields, frames = room[: len(batch)], []
            for codes, own in zip(batch, fields, strict=True):
                present = codes != ABSENT
                if habitat is None or not np.array_equal(present, habitat.present):
                    habitat = Habitat(present, pairs)
                frames.append(Frame(codes, habitat, own))
            for frame, products, powers in zip(frames, *pairs.products(fields), strict=True):
                observed = self.observed[time] = frame.observed(products) * told[time]
                expected = self.expected[time] = frame.expected() * told[time]
                self.possible += frame.habitat.totals[:, None, None] * told[time]
                self.chance_variance += frame.chance_variance() * told[time] / times
                self.structure += frame.whole(powers) * told[time] / frame.habitat.size
                if time in sample:
                    variance = frame.block_variance(pairs, observed - expected)
                    self.block_variance += variance * told[time] / self.sampled
                time += 1
                report(time, times)
        self.structure /= np.where(told.any(axis=0), told.sum(axis=0), np.nan)
