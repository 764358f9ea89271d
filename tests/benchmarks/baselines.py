"""The loops that a capable user would write for the host–parasitoid model."""

import time

import numpy as np
import scipy.fft

import landscapes


def seconds(function, repeats=3):
    """The best time of a few calls."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def _update(state, chance, colonise, parasitise, death):
    new = state + ((state == 0) & (chance < colonise)) + ((state == 1) & (chance < parasitise))
    return new * ~((state == 2) & (chance < death))


def fft_loop(size, *, host_rate, parasitoid_rate, host_width, parasitoid_width, death, cubic=False):
    """A function of (state, steps): two single-threaded float32 convolutions a step."""
    offsets = np.minimum(np.arange(size), size - np.arange(size))
    distances = np.hypot(offsets[:, None], offsets)
    distances = np.hypot(offsets[:, None, None], distances) if cubic else distances
    spectra = []
    for rate, width in ((host_rate, host_width), (parasitoid_rate, parasitoid_width)):
        mass, reach = (8 * np.pi * width**3, 13.928) if cubic else (2 * np.pi * width**2, 11.756)
        kernel = rate * np.exp(-distances / width) / mass
        kernel[(distances == 0) | (distances > reach * width)] = 0
        spectra.append(scipy.fft.rfftn(kernel.astype(np.float32)))
    random = np.random.default_rng(0)

    def advance(state, steps):
        state = state.reshape(distances.shape)
        for _ in range(steps):
            colonise, parasitise = (
                scipy.fft.irfftn(
                    scipy.fft.rfftn((state == code).astype(np.float32)) * spectrum, state.shape
                )
                for code, spectrum in enumerate(spectra, start=1)
            )
            chance = random.random(state.shape, dtype=np.float32)
            state = _update(state, chance, colonise, parasitise, death)
        return state.ravel()

    return advance


def csr_loop(land, *, host_rate, parasitoid_rate, host_width, parasitoid_width, death, long_range):
    """A function of (state, steps): two SciPy CSR products a step."""
    hosts = land.kernel_matrix(landscapes.Exponential(host_width))
    parasitoids = land.kernel_matrix(landscapes.Exponential(parasitoid_width))
    everywhere = hosts.sum() / len(land) * land.areas / land.areas.sum()
    random = np.random.default_rng(0)

    def advance(state, steps):
        for _ in range(steps):
            is_host = (state == 1).astype(float)
            reach = (1 - long_range) * (hosts @ is_host) + long_range * (everywhere @ is_host)
            parasitise = parasitoid_rate * (parasitoids @ (state == 2).astype(float))
            state = _update(state, random.random(len(state)), host_rate * reach, parasitise, death)
        return state

    return advance
