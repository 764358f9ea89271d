"""Forecasts from a posterior, against a plain NumPy loop with a kernel for each draw.

    python -m tests.benchmarks.forecasts

metapop's side is `compare_alternatives` up to the findings. Both sides have one thread, and the
times are the processor's. `grid.py` has more such cases.
"""

import time
import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from threadpoolctl import threadpool_limits

import landscapes
import metapop
from metapop.model.conditions import Conditions
from metapop.model.futures import Futures

_F = np.float32


@dataclass(frozen=True)
class MadePosterior:
    """Draws around an incidence function model, as far apart as ten years of surveys leave them.

    `yearly` is "year" or "patch" for a covariate of extinction that differs by that.
    """

    usual: metapop.Model
    landscape: landscapes.Landscape
    count: int
    effects: bool = False
    yearly: str | None = None

    @cached_property
    def model(self):
        dry = {"parameter": "extinction", "column": "dry", "coefficient": 0.3}
        return self.usual.replace(covariates=[dry] * bool(self.yearly))

    @cached_property
    def _futures(self):
        random, land, values = np.random.default_rng(1), self.landscape, self.model.parameters
        area, shape = np.median(land.areas), (self.count, len(land))

        def spread(deviation):
            return random.normal(0, deviation, self.count).clip(-2 * deviation, 2 * deviation)

        emigration, extinction = spread(0.15), spread(0.06)
        drawn = {
            "rate": values["rate"] * area**-emigration * np.exp(spread(0.15)),
            "width": values["width"] * np.exp(spread(0.2)),
            "emigration_exponent": values["emigration_exponent"] + emigration,
            "extinction": values["extinction"] * area**extinction * np.exp(spread(0.1)),
            "extinction_exponent": values["extinction_exponent"] + extinction,
        } | {name: value + spread(0.1) for name, value in self.model.coefficients.items()}
        noise = [
            [
                {
                    "parameter": ["rate", "extinction"],
                    "deviation": [2 * size, size],
                    "correlation": [[1, tie], [tie, 1]],
                }
            ]
            for size, tie in zip((0.15 + spread(0.05)).tolist(), spread(0.3).tolist(), strict=True)
        ]
        start = metapop.simulate(self.usual, land, steps=20, seed=1).final_state
        states = (start | (random.random(shape) < 0.03)).astype(np.uint8)
        lasting = random.standard_normal(shape) if self.effects else None
        effects = {"rate": 0.6 * lasting, "extinction": -0.3 * lasting} if self.effects else {}
        dry = random.standard_normal((10, len(land) if self.yearly == "patch" else 1))
        past = Conditions(np.arange(2014, 2024), {"dry": dry}) if self.yearly else None
        return Futures(2024, drawn, states, noise, (), effects, past)

    def futures(self):
        return self._futures


def plain_forecast(source, count, steps, batch, events=()):
    """A function that runs the first `count` futures, with `batch` of their kernels at a time."""
    land, futures, random = source.landscape, source.futures(), np.random.default_rng(0)
    x, y = land.xy.astype(_F).T
    distances, logs = np.hypot(x[:, None] - x, y[:, None] - y), np.log(land.areas).astype(_F)
    np.fill_diagonal(distances, np.inf)

    def run():
        counts = np.empty((count, steps), int)
        for first in range(0, count, batch):
            part = slice(first, min(first + batch, count))
            drawn = {name: row[part, None].astype(_F) for name, row in futures.parameters.items()}
            kernels = np.exp(distances * (-1 / drawn["width"][..., None]))
            sizes = np.exp(drawn["emigration_exponent"] * logs)
            rates = drawn["rate"] / (2 * np.pi * drawn["width"] ** 2)
            losses = drawn["extinction"] * np.exp(-drawn["extinction_exponent"] * logs)
            if futures.patch_effects:
                rates = rates * np.exp(futures.patch_effects["rate"][part], dtype=_F)
                losses *= np.exp(futures.patch_effects["extinction"][part], dtype=_F)
            years = [entries[0] for entries in futures.noise[part]]
            deviations = np.array([entry["deviation"] for entry in years], _F).T[..., None]
            tie = np.array([entry["correlation"][0][1] for entry in years], _F)[:, None]
            normal = random.standard_normal((steps, 2, len(years), 1), _F)
            normal[:, 1] = tie * normal[:, 0] + np.sqrt(1 - tie**2) * normal[:, 1]
            weather, state = (
                np.exp(deviations * normal - deviations**2 / 2),
                futures.states[part] > 0,
            )
            dry = futures.conditions and futures.conditions.columns["dry"].astype(_F)
            for step, (good, bad) in enumerate(weather):
                for event in events:  # a local change to the extinction of a random share
                    if event["step"] == step:
                        chosen = random.random(state.shape, _F) < event["share"]
                        losses = np.where(chosen, losses * event["extinction"]["factor"], losses)
                if futures.conditions:
                    year = dry[random.integers(len(dry), size=len(state))]
                    bad = bad * np.exp(drawn["extinction_by_dry"] * year)
                near = (kernels @ (sizes * state)[..., None])[..., 0]
                chance = random.random(state.shape, _F)
                state = np.where(
                    state, chance >= losses * bad, chance >= np.exp(-rates * good * near)
                )
                counts[part, step] = state.sum(axis=1)
        return counts

    return run


def processor_seconds(function, repeats=5):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        function()
        times.append(time.process_time() - start)
    return min(times)


def main():
    warnings.simplefilter("ignore")
    land = landscapes.archipelago(patches=150, seed=2)
    source = MadePosterior(metapop.incidence_function(rate=3000, width=500), land, 2000)

    def ours():
        options = {"steps": 50, "replicates": 2000, "seed": 1, "workers": 1}
        study = metapop.compare_alternatives(source, land, {}, **options)
        return study.findings, study.arrays["counts"][0, :, -1, 1].mean()

    with threadpool_limits(1):
        loops = [plain_forecast(source, 2000, 50, batch) for batch in (10, 40, 200)]
        print(
            f"Patches after 50 years: {ours()[1]:.1f}, and {loops[1]()[:, -1].mean():.1f} in NumPy"
        )
        plain = min(processor_seconds(loop, 2) for loop in loops)
        our_time = processor_seconds(ours)
    print(f"2,000 futures: {our_time:.3f} s, plain {plain:.3f} s: {plain / our_time:.1f}×")


if __name__ == "__main__":
    main()
