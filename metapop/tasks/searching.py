"""Least-cost distances are searched once, before the tasks leave, and not by every worker."""

from collections.abc import Iterable
from contextlib import suppress

from landscapes import LandscapeError
from landscapes.resistance.least_cost import LeastCost
from metapop.events.changes import Changes
from metapop.events.checks import checked_events
from metapop.model.draws import NO_DRAWS
from metapop.support.errors import MetapopError
from metapop.tasks.task import Task


def search_ahead(tasks: Iterable[Task]) -> None:
    reaches: dict[LeastCost, float] = {}
    for task in {(id(t.model), id(t.landscape), id(t.options)): t for t in tasks}.values():
        land, options = task.landscape, task.options
        if land.period is not None or not isinstance(land.distances, LeastCost):
            continue
        with suppress(MetapopError, LandscapeError):  # the task itself says what is wrong
            events, land = checked_events(
                options.get("events", ()), task.model, land, options["steps"]
            )
            changes = Changes(events, task.model, options.get("draws", NO_DRAWS))
            distances = land.distances
            assert isinstance(distances, LeastCost)
            for step in (0, *changes.stops):
                for way in changes.model_at(step).interactions:
                    reaches[distances] = max(reaches.get(distances, 0), way.kernel.reach)
    for distances, reach in reaches.items():
        distances.search(reach)
