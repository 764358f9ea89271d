"""What is done to a map of any kind once its patches are known."""

import numpy as np

from landscapes.errors import LandscapeError
from landscapes.io.maps.options import Options
from landscapes.io.notes import Notes, counted
from landscapes.landscape import Landscape


def finished(land: Landscape, options: Options) -> Landscape:
    """The patches that are large enough, with least-cost distances if those are asked for."""
    notes = Notes(land.notes)
    if options.min_area is not None:
        keep = large_enough(land.areas, options.min_area)
        land = land if keep.all() else land.subset(keep)
        notes.append(
            f"min_area leaves {counted(len(land), 'patch')} of {options.min_area:,.10g} m² or more."
        )
        if keep.all() and options.area_unit not in (None, "m2"):
            notes.warn(f"min_area left nothing out. It is in m², not in {options.area_unit}.")
    if options.resistance is not None:
        from landscapes.io.maps.resistance import doubts, read_surface
        from landscapes.resistance.placing import on_surface

        notes = Notes(note for note in notes if not note.startswith("Distances are from"))
        land = on_surface(land, read_surface(land, options, notes))
        doubts(land, notes)
    land.notes = tuple(notes)
    return land


def large_enough(areas: np.ndarray, least: float) -> np.ndarray:
    keep = areas >= least * (1 - 1e-9)
    if not keep.any():
        raise LandscapeError(
            f"No patch has the min_area of {least:,.10g} m²: "
            f"the largest has {areas.max():,.10g} m². "
            "Lower it, or check the unit of the areas."
        )
    return keep
