"""The definition, pair by pair, and fields whose correlations are known."""

import numpy as np
from scipy import ndimage


def centre_distances(land):
    gaps = np.abs(land.xy[:, None] - land.xy)
    if land.period is not None:
        gaps = np.minimum(gaps, land.period - gaps)
    return np.hypot(gaps[..., 0], gaps[..., 1])


def plain_counts(frames, distances, edges, states):
    """The pairs and those expected, each in the order of the result's rows."""
    observed, expected = np.zeros((2, states, states, len(edges) - 1))
    for frame in frames:
        present = np.flatnonzero(frame != 255)
        codes, apart = frame[present], distances[np.ix_(present, present)].astype(float)
        np.fill_diagonal(apart, np.nan)
        counts = np.bincount(codes, minlength=states)
        chance = (np.outer(counts, counts) - np.diag(counts)) / (len(codes) * (len(codes) - 1))
        for index in range(len(edges) - 1):
            first, second = np.nonzero((apart > edges[index]) & (apart <= edges[index + 1]))
            np.add.at(observed[:, :, index], (codes[first], codes[second]), 1)
            expected[:, :, index] += len(first) * chance
    return observed.ravel(), expected.ravel()


def blobs(frames, size, width, seed, memory=0.0):
    """Where a Gaussian field is above 0. Its correlation is exp(−d²/4 width²) and memory^steps."""
    noise = np.random.default_rng(seed).normal(size=(frames, size, size))
    for step in range(1, frames):
        noise[step] = memory * noise[step - 1] + np.sqrt(1 - memory**2) * noise[step]
    field = ndimage.gaussian_filter(noise, (0, width, width), mode="wrap")
    return (field > 0).astype(np.uint8).reshape(frames, -1)


def blob_ratio(distances, width):
    """That of either state with itself, by Sheppard's formula."""
    return 1 + 2 / np.pi * np.arcsin(np.exp(-(distances**2) / (4 * width**2)))
