"""`compare_landscapes`: one model on a map, on its equivalent lattice, and on null maps."""

import os
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from landscapes import Landscape
from landscapes.distances import Centres, Geodesics
from landscapes.io.tables.writing import write_csv
from landscapes.regular import Tiling
from metapop.model import BoundModel, Model, require_model_and_landscape
from metapop.model.states import names_patches
from metapop.patterns.analysis import checked_width
from metapop.runs.recipe import thinning
from metapop.runs.result import Run
from metapop.support import code
from metapop.support.errors import MetapopError, spell_checked, warn, whole_number
from metapop.support.files import users_path
from metapop.support.written import renewing
from metapop.sweeps.comparison.imprint import pattern_variances
from metapop.sweeps.comparison.null_maps import LANDSCAPES, NullMaps
from metapop.sweeps.comparison.result import Comparison
from metapop.sweeps.grid import Value
from metapop.sweeps.measuring import Analyses
from metapop.sweeps.study import Study, load_sweep
from metapop.tasks import Progress


@spell_checked
def compare_landscapes(
    model: Model,
    landscape: Landscape,
    *,
    steps: int,
    replicates: int = 8,
    seed: int | None = None,
    burn_in: int | None = None,
    keep_last: int = 300,
    keep_every: int = 1,
    cycle: Sequence[str] | None = None,
    width: float | None = None,
    region_area: float | None = None,
    initial: Mapping[str, float] | None = None,
    boxes: float | ArrayLike | None = None,
    noise: Sequence[Mapping[str, Any]] = (),
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: Any = None,
    progress: Progress = None,
) -> Comparison:
    """How much of the pattern comes from the landscape, and how much forms by itself?

    The model runs on the map; with its areas shuffled; with its positions made uniform; and on a
    lattice of the same patch count, density and mean area. Each replicate draws new null maps.

    Args:
        keep_last, keep_every: the snapshots in which patterns are measured, and the steps between.
        cycle: the states that get domains, as in `analyze_patterns`. Without one, only a model of
            three states has its walls and vortices compared.
        width: the smoothing width on all four. By default the map's own default, or the
            lattice's spacing if that is larger.
        region_area: the area over which the null maps spread their patches, in square metres.
            By default that of the convex hull of the patches' centres.
        initial: shares by state.
        boxes: the side of the boxes for synchrony.

    The other options are those of `sweep`.
    """
    require_model_and_landscape("compare_landscapes", model, landscape, "steps=...")
    shares = initial is None or (isinstance(initial, Mapping) and not names_patches(initial))
    if not shares or np.ndim(boxes):  # type: ignore[arg-type]
        raise MetapopError(
            "The null maps have other patches, so initial must be shares by state, "
            "and boxes the side of a square."
        )
    nulls = NullMaps(landscape, model, region_area)
    if not (isinstance(landscape, Tiling) or isinstance(landscape.distances, Centres | Geodesics)):
        warn(
            "This map's distances are not those between centres, as the lattice's and the uniform "
            "map's are. Their difference from the map includes that."
        )

    keep_last = whole_number("keep_last", keep_last, least=2)
    usual = checked_width(landscape, model.widest_kernel, width)
    width = max(usual, nulls.spacing) if width is None else usual
    analyses: dict[str, Any] = {"dynamics": {}, "pressures": _pressures}
    analyses["variances"] = partial(pattern_variances, width=width)
    if cycle is not None or len(model.states) == 3:
        analyses["patterns"] = {"width": width, "centre": "frame", "cycle": cycle}
        analyses["moving"] = analyses["patterns"] | {"kind": "patterns", "centre": "patch"}

    def at(values: dict[str, Value], own_seed: int) -> tuple[Model, Landscape]:
        kind = str(values["landscape"])
        if kind in ("map", "lattice"):
            return model, landscape if kind == "map" else nulls.lattice
        return model, getattr(nulls, kind)(np.random.default_rng([own_seed, 4]))

    options: dict[str, Any] = {"steps": steps, "burn_in": burn_in, "keep_last": keep_last}
    options |= {"initial": initial, "boxes": boxes, "events": (), "noise": noise}
    options |= thinning(keep_every)
    chosen = Analyses.checked(analyses, model)
    count = whole_number("replicates", replicates, least=2)
    about = {"comparison": {"name": landscape.name, "width": width, "spacing": nulls.spacing}}
    study = Study(
        model, {"landscape": list(LANDSCAPES)}, at, options, chosen, count, about, example=0
    )
    runs = study.run(seed, out, overwrite, workers=workers, scheduler=scheduler, progress=progress)
    result = Comparison(runs)
    if out is not None and code.other_maker(runs.settings) is None:  # else it is kept as it is
        with renewing(users_path(out), overwrite=overwrite) as place:
            write_csv(result.estimates, place / "comparison.csv")
    return result


def load_comparison(path: str | os.PathLike[str]) -> Comparison:
    """Open the folder of a comparison of landscapes."""
    runs = load_sweep(path)
    if "comparison" not in runs.settings:
        raise MetapopError(f"{path} holds a plain sweep. Open it with metapop.load_sweep.")
    return Comparison(runs)


def _pressures(run: Run) -> dict[str, float]:
    """Rate × S of spreads and pairs: what the mean patch would feel if all others were sources."""
    bound = BoundModel(run.model, run.landscape)
    return {
        f"{way.name}_pressure": way.rate * bound.full_pressure(way)
        for way in run.model.interactions
    }
