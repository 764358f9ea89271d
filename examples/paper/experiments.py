"""The runs and sweeps behind the figures. Each is made on first use, and kept in the folder."""

import sys
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

import landscapes
import metapop

SEED = 1
HOST_RATE, HOMOGENEOUS, PATTERNED = 0.63, 1.3, 2.5
SMOOTHING, WIDER_SMOOTHING = 8, 10
ALAND_WIDTHS = (500, 1000, 1500, 2000, 3000)
LATTICE_MODEL = metapop.host_parasitoid(
    host_rate=HOST_RATE, parasitoid_rate=PATTERNED, host_width=3, parasitoid_width=1.5, death=0.9
)
ALAND_MODEL = metapop.host_parasitoid(
    host_rate=100,
    parasitoid_rate=1400,
    host_width=1000,
    parasitoid_width=500,
    death=0.9,
    long_range=0.01,
)


@dataclass(frozen=True, kw_only=True)
class Setting:
    """Patterns are measured in `frames` snapshots, and on the grids in `grid_frames`.

    `plane_size` is the lattice's side in the sweeps over both rates, which cost most.
    """

    size: int
    plane_size: int
    sizes: tuple[int, ...]
    box: int
    steps: int
    burn_in: int
    frames: int
    grid_frames: int
    replicates: int
    host_rates: tuple[float, ...]
    parasitoid_rates: tuple[float, ...]
    crossover_sizes: tuple[int, ...]
    crossover_rates: tuple[float, ...]
    smoothings: tuple[int, ...]


FULL = Setting(
    size=512,
    plane_size=512,
    sizes=(64, 96, 128, 192, 256, 384, 512),
    box=64,
    steps=3000,
    burn_in=500,
    frames=1000,
    grid_frames=100,
    replicates=4,
    host_rates=(0.3, HOST_RATE, 1.25, 1.875, 2.5, 3.125),
    parasitoid_rates=(0.9, 1.0, 1.1, 1.2, 1.3, 1.4, 1.5, 1.7, 1.9, 2.1, 2.3, 2.5, 3.0, 3.5),
    crossover_sizes=(64, 128, 256, 512),
    crossover_rates=(1.3, 1.5, 1.7, 1.9, 2.1, 2.3, 2.5),
    smoothings=(4, 6, 8, 12, 16, 24),
)
MEDIUM = replace(FULL, plane_size=256, frames=500, grid_frames=50)
QUICK = Setting(
    size=128,
    plane_size=128,
    sizes=(64, 96, 128, 192),
    box=32,
    steps=1500,
    burn_in=300,
    frames=200,
    grid_frames=50,
    replicates=3,
    host_rates=(HOST_RATE, 1.25, 1.875, 2.5),
    parasitoid_rates=(0.9, 1.15, 1.3, 1.5, 1.7, 1.9, 2.2, 2.5),
    crossover_sizes=(64, 128, 192),
    crossover_rates=(1.3, 1.6, 1.9, 2.2, 2.5),
    smoothings=(4, 8, 12),
)


def read_aland(path):
    if path is None:
        print(
            "No --map was given, so the Åland case runs on the synthetic archipelago, "
            "a made-up map of like shape.",
            file=sys.stderr,
        )
        return landscapes.archipelago(patches=4000, seed=SEED)
    columns = {"id": "Patch", "x": "X", "y": "Y", "area": "AREA"}
    units = {"length_unit": "km", "area_unit": "m2", "crs": "EPSG:3067"}
    return landscapes.read(path, **columns, **units, drop_incomplete=True).replace(name="Åland")


def at_widths(widths):
    return {f"at_{width}": {"kind": "patterns", "width": width} for width in widths}


def plane_noise(points):
    """How far rows (h, p, next value) lie along their best plane, and across it: both as an rms."""
    points = points - points.mean(axis=0)
    normal = np.append(np.linalg.lstsq(points[:, :2], points[:, 2], rcond=None)[0], -1)
    across = np.mean((points @ normal) ** 2) / (normal @ normal)
    return {"along": np.sqrt(points.var(axis=0).sum() - across), "across": np.sqrt(across)}


def manifold_noise(run):
    """The noise about each species' Poincaré plane, in numbers of patches."""
    if run.extinctions:
        return {}
    counts = run.counts[["host", "parasitoid"]].iloc[run.burn_in :].astype(float)
    return {
        f"{state}_{way}": value
        for state, following in counts.iloc[1:].items()
        for way, value in plane_noise(np.column_stack([counts.iloc[:-1], following])).items()
    }


class Experiments:
    def __init__(self, setting, aland, folder, **how):
        self.setting, self.aland, self._folder, self._how = setting, aland, folder, how
        self.lattice = landscapes.lattice(setting.size)
        self._plane_lattice = landscapes.lattice(setting.plane_size)
        self._length = {"steps": setting.steps, "burn_in": setting.burn_in}

    @cached_property
    def runs(self):
        """One run of each of the paper's two cases, by λ_p."""
        options = {"keep_last": self.setting.frames, "boxes": self.setting.box}
        return {
            rate: self._run(
                f"lattice-{rate}",
                LATTICE_MODEL.replace(parasitoid_rate=rate),
                self.lattice,
                options,
            )
            for rate in (HOMOGENEOUS, PATTERNED)
        }

    @cached_property
    def dynamics(self):
        return {rate: metapop.analyze_dynamics(run) for rate, run in self.runs.items()}

    @cached_property
    def patterns(self):
        return {
            rate: metapop.analyze_patterns(run, width=SMOOTHING) for rate, run in self.runs.items()
        }

    @cached_property
    def small_run(self):
        """The patterned case at L = 64, with the first seed in which both species last."""
        for seed in range(SEED, SEED + 100):
            land = landscapes.lattice(64)
            run = metapop.simulate(LATTICE_MODEL, land, seed=seed, keep_last=0, **self._length)
            if not run.extinctions:
                break
        return run

    @cached_property
    def cases(self):
        """The two cases again, with replicates, for the intervals of the table."""
        over = {"parasitoid_rate": [HOMOGENEOUS, PATTERNED]}
        options = self._with_patterns(self.setting.frames) | {"boxes": self.setting.box}
        return self._sweep("cases", over, replicates=self.setting.replicates, **options)

    @cached_property
    def normalised_cases(self):
        """The two cases' means with kernels that sum to 1, and the wider smoothing."""
        options = {"analyses": {"patterns": {"width": WIDER_SMOOTHING}}}
        options |= {"keep_last": self.setting.frames}
        return self._normalised("normalised-cases", [HOMOGENEOUS, PATTERNED], options)

    @cached_property
    def normalised_line(self):
        """The means with those kernels, along λ_p where ν peaks."""
        rates = [rate for rate in self.setting.parasitoid_rates if 1.9 <= rate <= 2.5]
        return self._normalised("normalised-line", rates, {})

    @cached_property
    def line(self):
        """Along λ_p at the paper's λ_h."""
        over = {"parasitoid_rate": self.setting.parasitoid_rates}
        options = self._with_patterns(self.setting.grid_frames)
        return self._sweep("line", over, replicates=self.setting.replicates, **options)

    @cached_property
    def plane(self):
        options = self._with_patterns(self.setting.grid_frames)
        return self._sweep("plane", self._rates, land=self._plane_lattice, **options)

    @cached_property
    def switched_plane(self):
        model = LATTICE_MODEL.replace(host_width=1.5, parasitoid_width=3)
        return self._sweep("switched-plane", self._rates, model=model, land=self._plane_lattice)

    @cached_property
    def sizes(self):
        over = {"parasitoid_rate": [HOMOGENEOUS, 1.9, PATTERNED], "size": self.setting.sizes}
        options = {"boxes": self.setting.box, "replicates": self.setting.replicates}
        return self._sweep("sizes", over, **options)

    @cached_property
    def crossover(self):
        """Along λ_p at each size."""
        setting = self.setting
        over = {"parasitoid_rate": setting.crossover_rates, "size": setting.crossover_sizes}
        analyses = {"patterns": {"width": SMOOTHING}, "noise": manifold_noise}
        options = {"keep_last": setting.grid_frames, "replicates": setting.replicates}
        return self._sweep("crossover", over, analyses=analyses, **options)

    @cached_property
    def smoothings(self):
        setting, over = self.setting, {"parasitoid_rate": [HOMOGENEOUS, 1.9, PATTERNED]}
        options = {"keep_last": setting.grid_frames // 2, "replicates": setting.replicates}
        return self._sweep("smoothings", over, analyses=at_widths(setting.smoothings), **options)

    @cached_property
    def aland_run(self):
        return self._run(self._map, ALAND_MODEL, self.aland, {"keep_last": self.setting.frames})

    @cached_property
    def aland_widths(self):
        """The paper does not give its smoothing width on Åland, so several are tried."""
        analyses = at_widths(ALAND_WIDTHS)
        options = {"analyses": {"dynamics": {}, **analyses}, "keep_last": self.setting.grid_frames}
        options |= {
            "model": ALAND_MODEL,
            "land": self.aland,
            "replicates": self.setting.replicates,
        }
        return self._sweep(f"{self._map}-widths", {}, **options)

    @cached_property
    def aland_comparison(self):
        return metapop.compare_landscapes(
            ALAND_MODEL,
            self.aland,
            replicates=2 * self.setting.replicates,
            keep_last=2 * self.setting.grid_frames,
            **self._study(f"{self._map}-comparison"),
        )

    @property
    def _map(self):
        return "aland" if self.aland.name == "Åland" else "synthetic"

    @property
    def _rates(self):
        setting = self.setting
        return {"host_rate": setting.host_rates, "parasitoid_rate": setting.parasitoid_rates}

    def _with_patterns(self, frames):
        return {"analyses": {"dynamics": {}, "patterns": {"width": SMOOTHING}}, "keep_last": frames}

    def _normalised(self, name, rates, options):
        """Dividing a rate by its kernel's sum over the neighbours makes that sum 1."""
        host, parasitoid = (
            self.lattice.kernel_sum(spread.kernel, np.ones(len(self.lattice))).mean()
            for spread in LATTICE_MODEL.spreads
        )
        model = LATTICE_MODEL.replace(host_rate=round(HOST_RATE / host, 5))
        over = {"parasitoid_rate": [round(rate / parasitoid, 5) for rate in rates]}
        sweep = self._sweep(name, over, model=model, replicates=self.setting.replicates, **options)
        return sweep.means.set_axis(rates)

    def _run(self, name, model, land, options):
        out = self._folder / f"{name}.nc"
        return metapop.simulate(model, land, seed=SEED, out=out, **self._length, **options)

    def _sweep(self, name, over, *, model=LATTICE_MODEL, land=None, **options):
        land = self.lattice if land is None else land
        return metapop.sweep(model, land, over, **self._study(name), **options)

    def _study(self, name):
        print(f"Sweep: {name}", file=sys.stderr)
        return (
            {"seed": SEED, "out": self._folder / name, "progress": True} | self._length | self._how
        )
