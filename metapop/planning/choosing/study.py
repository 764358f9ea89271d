"""`choose_patches`: where a budget does most for a species."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from landscapes import Landscape
from metapop.model import Model, require_model_and_landscape
from metapop.model.futures import Fitted
from metapop.model.states import Initial
from metapop.planning.choosing.checks import checked_budgets, checked_problem
from metapop.planning.choosing.decision import CHOSEN, Decision, decide
from metapop.planning.choosing.race import RANGE_DRAWS, Simulator
from metapop.planning.choosing.result import Plan
from metapop.planning.choosing.surrogate import Surrogate
from metapop.runs.recipe import fresh_seed
from metapop.scenarios.design import checked_design
from metapop.simulation.driver import versions, warn_of_model
from metapop.support.errors import spell_checked, warn, whole_number
from metapop.support.progress import Progress, reporter
from metapop.tasks.running import checked_workers

Patches = Mapping[str, Any] | str | ArrayLike | None
# By default a choice gets as many fresh replicates as take `_FRESH` patch updates, within limits.
_FRESH, _FEWEST, _MOST, _MOST_DRAWS = 1e8, 50, 5000, 400
_RACING_DRAWS = 24


@spell_checked
def choose_patches(
    model: Model | Fitted,
    landscape: Landscape,
    *,
    budget: float | Sequence[float],
    action: str = "protect",
    change: Mapping[str, Any] | None = None,
    cost: str | float | ArrayLike | None = None,
    aim: str = "patches",
    species: str | None = None,
    candidates: Patches = None,
    locked_in: Patches = None,
    locked_out: Patches = None,
    steps: int = 100,
    burn_in: int | None = None,
    initial: Initial = None,
    events: Sequence[Mapping[str, Any]] = (),
    noise: Sequence[Mapping[str, Any]] = (),
    conditions: Any = None,
    trend: str | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    progress: Progress = None,
) -> Plan:
    """Find patches to protect, restore or improve, or to release a species in, for a budget.

    A mean field proposes plans from many starts, and simulation decides among them and three
    simple rules. The plan is the best that was found. A better one may exist.

    Args:
        model: a model, a fit or a posterior. With the last two, step 0 is the last survey.
        budget: in the units of `cost`. Several, up to 100, give a curve of gain against cost.
        action: at step 0, "protect" keeps the chosen candidates and loses the others; "restore"
            makes them habitat, which the other candidates are not; "release" stocks them;
            "improve" makes the `change` in them.
        change: what a local `change` event would hold, such as {"extinction": {"factor": 0.5}} or
            {"set": {"grazed": 1}}.
        cost: a column of the map, a number a patch, or one number for each; by default the area.
        aim: "patches", the mean number occupied from `burn_in` on; or "survival", the chance of
            lasting to the last step.
        species: the one that the aim counts, and that is released; by default the model's last.
        candidates: the patches to choose from, by default all; the others stay as they are. It is
            a table of the filters of events, a `where` condition, a list of ids or a mask. To
            restore, it must be given, and may instead hold the `xy` and `areas` of new patches.
        locked_in, locked_out: candidates that are always chosen, and paid for; or never.
        burn_in: by default half of `steps`.
        events: those of the scenario, such as a road, which happen under every plan. At step 0 they
            come before the plan.
        initial, noise: as in `simulate`. Without `initial` or a survey, a species that is to be
            released starts absent.
        conditions, trend: for yearly covariates, as in `compare_alternatives`.
        replicates: the fresh runs that give each value. By default 50 to 5,000, by the map's size.
        seed: fixes the result. Without one, one is drawn and recorded.
        workers: the cores to simulate on, by default all. The plan is the same on any number.
        progress: True for a bar, or a function of (budgets done, budgets).
    """
    plain = model.model if isinstance(model, Fitted) else model
    require_model_and_landscape("choose_patches", plain, landscape, "budget=...")
    landscape.require_planar("choose_patches", "Compare choices with compare_alternatives.")
    plain.require_steps("choose_patches")
    usual = int(np.clip(_FRESH / len(landscape) / whole_number("steps", steps, least=1), 1, _MOST))
    count = whole_number(
        "replicates", max(usual, _FEWEST) if replicates is None else replicates, least=2
    )
    given = {"steps": steps, "burn_in": burn_in, "initial": initial, "noise": noise}
    given |= {"seed": fresh_seed() if seed is None else seed, "events": events, "keep_last": 1}
    given |= {"conditions": conditions, "trend": trend}
    # A design keeps one draw for each replicate. The race takes the last ones.
    given["replicates"] = max(count, RANGE_DRAWS) + _RACING_DRAWS
    design = checked_design(model, landscape, {}, given)
    draws, cores = design.draws, checked_workers(workers, None)
    if replicates is None and draws > 1:  # each draw needs a kernel matrix of its own
        count = min(count, draws, _MOST_DRAWS) if draws >= _FEWEST else count
    design = replace(design, options=design.options | {"replicates": count})

    options: dict[str, Any] = {"action": action, "aim": aim, "species": species, "cost": cost}
    options |= {"candidates": candidates, "locked_in": locked_in, "locked_out": locked_out}
    problem = checked_problem(design, options | {"change": change, "events": events})
    budgets = checked_budgets(budget, problem)
    warn_of_model(plain, landscape)
    for caution in design.cautions() + problem.cautions:
        warn(caution)

    surrogate = Surrogate(problem, design)
    seeds = np.random.default_rng([design.options["seed"], 20]).integers(2**47, size=2).tolist()
    racing = Simulator(problem, design, seeds[0], range(draws)[-_RACING_DRAWS:], cores)
    fresh = Simulator(problem, design, seeds[1], range(draws), cores)
    decisions: list[Decision] = []
    with reporter(progress, "budgets") as report:
        report(0, len(budgets))
        for limit in budgets:
            earlier = [decision.choices[CHOSEN] for decision in decisions[-1:]]
            decisions.append(decide(limit, surrogate, racing, fresh, earlier))
            report(len(decisions), len(budgets))
    return Plan(problem, design, decisions, versions())
