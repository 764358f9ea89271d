"""The report of a plan."""

import hashlib
from collections.abc import Iterator
from typing import Any

from landscapes.io.notes import percent
from metapop.figures.planning import MOST_LABELLED, chosen_in_order, plot_gains, plot_plan, verdicts
from metapop.planning.choosing.decision import CHOSEN
from metapop.planning.choosing.findings import between, money
from metapop.planning.choosing.problem import AIMS
from metapop.planning.choosing.result import Plan
from metapop.report import parts
from metapop.report.page import Block, Code, Page, Picture, Player, Points, Table
from metapop.report.player import Measure, explorer
from metapop.report.wording import changes_in_words, model_in_words
from metapop.scenarios.outcomes import BOUNDS
from metapop.support.wording import figure, interval, subject

_MOST_LISTED = 200


def plan_origin(plan: Plan) -> str:
    tables = plan.estimates.to_csv() + plan.by_patch().to_csv()
    return hashlib.sha256(tables.encode(errors="replace")).hexdigest()


def plan_page(plan: Plan, title: str | None) -> Page:
    problem, design = plan.problem, plan.design
    chosen = f"The plan for a budget of {money(plan.budget)}{problem.unit}."
    if len(plan.ids) > MOST_LABELLED:
        chosen += f" Only the first {MOST_LABELLED} patches of the table below are labelled."
    gains = "The plan beside three simple rules, and beside choosing nothing, with 95% intervals."
    if plan.decisions[-1].ranges:
        gains += (
            " Those show only the simulation's error. The plan's range over the draws is the doubt "
            "about the parameters."
        )
    sections: dict[str, list[Block]] = {
        "Findings": [Picture.of(plot_plan(plan), chosen), Points("", plan.findings)],
        "Map": [_map(plan)],
        "Against simple rules": [Picture.of(plot_gains(plan), gains), *_comparisons(plan)],
        "Patches": _patches(plan),
        "What was simulated": _method(plan),
    }
    cautions = parts.cautions(problem.model, design.landscape, {}, design.bound) + design.cautions()
    cautions += problem.cautions
    title = (
        title or f"Patches to {problem.action.replace('release', 'stock')}: {design.landscape.name}"
    )
    return Page(title, plan.heading, sections, cautions)


def _map(plan: Plan) -> Player:
    table, design, (codes, shading) = plan.patches, plan.design, verdicts(plan)
    is_guess = design.draws == 1 or design.options["initial"] is not None
    known = "taken as occupied at the start" if is_guess else "known population"
    shared: Any = {"known": (known, plan.problem.known), "events": design.options["events"]}
    measures = [Measure("the plan", codes, shading=shading, **shared)]
    for decision in plan.decisions[:-1]:
        name = f"the plan for a budget of {money(decision.budget)}{plan.problem.unit}"
        codes = verdicts(plan.at(decision.budget))[0]
        measures.append(Measure(name, codes, shading=shading, **shared))
    if len(plan.decisions[-1].near_best) > 1:
        shares = 100 * table["frequency"].where(table["candidate"])
        measures.append(Measure("in near-best plans", shares, "%", **shared))
    costs = table["cost"].where(table["candidate"])
    measures.append(Measure("cost", costs, plan.problem.unit, **shared))
    return explorer(plan.landscape, measures, "What the plan does with each patch.")


def _comparisons(plan: Plan) -> list[Block]:
    def lines(estimates: Any) -> Iterator[list[str]]:
        for name, rows in estimates.groupby("plan", sort=False):
            first, values = rows.iloc[0], rows.set_index("measure").loc[list(AIMS)]
            size = [f"{first['count']:,}", money(first["cost"])]
            if name == CHOSEN and "range_low" in values:
                ends = values[["range_low", "range_high"]].to_numpy()
                ranges = [between(map(figure, pair)) for pair in ends]
                yield [f"{name}: range over the draws", *size, *ranges]
                name = f"{name}: mean of the draws"
            yield [name, *size, *(interval(*ends) for ends in values[list(BOUNDS)].to_numpy())]

    lasting = f"chance of lasting to {plan.design.when(plan.design.options['steps'])}"
    return [
        Table(
            f"For a budget of {money(rows['budget'].iloc[0])}{plan.problem.unit}.",
            ["", "patches chosen", "cost", "patches occupied", lasting],
            list(lines(rows)),
        )
        for _, rows in plan.estimates.groupby("budget")
    ]


def _patches(plan: Plan) -> list[Block]:
    chosen = chosen_in_order(plan)
    rows = [
        [str(row["id"]), figure(row["area"]), money(row["cost"]), percent(row["frequency"])]
        for row in chosen[:_MOST_LISTED].to_dict("records")
    ]
    which = "The" if len(chosen) == len(rows) else f"The first {len(rows)} of the {len(chosen):,}"
    header = ["patch", parts.area_heading(plan.landscape), "cost", "in near-best plans"]
    table = Table(f"{which} chosen patches.", header, rows)
    if (count := len(plan.decisions[-1].near_best)) == 1:
        return [table]
    caption = (
        f"How often each candidate is in the {count:,} near-best plans that the search met. A "
        "patch that is in only some of them can be traded for others at little loss."
    )
    return [Picture.of(plot_plan(plan, frequency=True), caption), table]


def _method(plan: Plan) -> list[Block]:
    problem, design = plan.problem, plan.design
    aim = "the patches that {} occupies" if problem.aim == "patches" else "the chance that {} lasts"
    blocks: list[Block] = [
        f"The aim was {aim.format(subject(problem.species))}. The plan is the best that a search "
        "found, and a better one may exist. Its value comes from replicates that took no part in "
        "choosing it.",
        model_in_words(problem.model, problem.land),
    ]
    if design.futures is not None and design.first_year is not None:
        blocks.append(
            f"The model was fitted to surveys, of which the last was in {design.futures.year}."
        )
        if design.futures.patch_effects:
            blocks.append("Each draw has its own lasting differences between the patches.")
    if changes := changes_in_words(design.options, design.first_year):
        blocks.append(Points("In every plan", changes))
    if problem.action == "improve":
        blocks.append(Points("The plan", changes_in_words({"events": plan.events})))
    made = ", ".join(f"{name} {version}" for name, version in plan.versions.items())
    events = Code("The events that carry the plan out", parts.toml({"events": plan.events}), True)
    return [*blocks, events, f"Made with {made}."]
