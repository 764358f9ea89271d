"""The report of a posterior."""

import pandas as pd

from metapop.figures import fitting, inference, style
from metapop.fitting import checks
from metapop.fitting.effects import covariates_of
from metapop.inference.result import Posterior, heading
from metapop.report import parts
from metapop.report.page import Block, Page, Picture, Player, Points, Table
from metapop.report.player import Measure, explorer
from metapop.report.wording import model_in_words
from metapop.scenarios.outcomes import BOUNDS
from metapop.support.formats import checksum
from metapop.support.shading import Shading
from metapop.support.wording import figure, interval

_STATUSES = {
    "ok": "",
    "not_converged": "not converged",
    "undetermined": "mostly its prior",
    "beyond_prior": "far out in its prior",
}
_SCRIPT = """\
import metapop

posterior = metapop.load_posterior({source!r})
surveys = metapop.read_surveys("your surveys", each_visit=True)
again = metapop.infer(posterior.given_model, posterior.landscape, surveys, **posterior.options)
"""


def posterior_page(posterior: Posterior, title: str | None, source: str | None) -> Page:
    land = posterior.landscape
    settings = posterior.options | {"model": posterior.given_model.to_dict()}
    script = _SCRIPT.format(source=source or "posterior.nc")
    if posterior.record.about.get("conditions_sha256", checksum()) != checksum():
        script += "# If you gave conditions=..., give the same again.\n"
    answer, *maps = occupancy_blocks(posterior)
    sections: dict[str, list[Block]] = {
        "Findings": [answer, Points("", posterior.findings), "Brackets hold 95% intervals."],
        "Map": [_map(posterior)],
        "Occupancy": maps,
        "Hindcast": hindcast_blocks(posterior),
        "Estimates": estimate_blocks(posterior),
        "Effects": [Picture.of(fitting.plot_effects(posterior), fitting.EFFECTS_CAPTION)]
        if covariates_of(posterior)
        else [],
        "Checks": check_blocks(posterior.checks),
        "How to repeat it": parts.repeat_blocks(script, settings, land.notes, posterior.versions),
    }
    cautions = parts.cautions(posterior.model, land, {})
    return Page(title or f"Inference: {land.name}", heading(posterior), sections, cautions)


def _map(posterior: Posterior) -> Player:
    year, measures = posterior.last_year, []
    visits = Shading([], ["not seen", "seen"], [style.EMPTY, style.PALETTE[0]])
    for species, rows in posterior.patches.groupby("species", sort=False):
        whose = f"{species}: " * (len(posterior.species) > 1)
        known = (f"{whose}seen in {year}", rows["seen"].to_numpy() == 1)
        shares = {f"chance of being occupied in {year}": "estimate", "years occupied": "mean"}
        for name, column in shares.items():
            measures.append(Measure(whose + name, 100 * rows[column], "%", known=known))
        measures.append(Measure(f"{whose}survey of {year}", rows["seen"], shading=visits))
    if "effect" in (table := posterior.by_patch()):
        ends = [table["effect_low"], table["effect_high"]]
        measures.append(Measure("lasting effect", table["effect"], interval=ends))
    caption = (
        "What the surveys say of each patch. A patch without a visit has no value for the survey."
    )
    return explorer(posterior.landscape, measures, caption)


def occupancy_blocks(posterior: Posterior) -> list[Block]:
    lines = "The true number counts the patches that were not visited, and the missed populations."
    maps = (
        f"The chance that each patch was occupied in {posterior.last_year}, given its own visits "
        "and those of its neighbours, in all years."
    )
    blocks: list[Block] = [
        Picture.of(inference.plot_true_occupancy(posterior), lines),
        Picture.of(inference.plot_chances(posterior), maps),
    ]
    if "effect" in posterior.patches:
        caption = (
            "Each patch's lasting effect, as the median of its draws. A patch above 0 is colonised "
            "more and lost less than its area, its neighbours and its covariates explain."
        )
        blocks.append(Picture.of(inference.patch_effect_map(posterior), caption))
    return blocks


def hindcast_blocks(posterior: Posterior) -> list[Block]:
    if posterior.hindcast is None:
        return []
    caption = (
        "The later surveys were kept from the fit. The forecast is of what their visits would "
        "find, and counts the uncertainty of the parameters, of the start and of the years."
    )
    rows = [
        [
            str(row["year"]),
            row["species"],
            "inside" if row["inside"] else "outside",
            f"{row['seen']:,}",
            "{:,} ({:,} to {:,})".format(*(row[bound] for bound in BOUNDS)),
            f"{row['visited']:,}",
        ]
        for row in posterior.hindcast.to_dict("records")
    ]
    header = ["year", "state", "range", "seen", "forecast", "patches visited"]
    table = Table(
        "Each later survey, with the median and 95% range of its forecast.", header, rows, 3
    )
    return [Picture.of(inference.plot_hindcast(posterior), caption), table]


def estimate_blocks(posterior: Posterior) -> list[Block]:
    table = posterior.estimates.reset_index().to_dict("records")
    rows = [
        [
            row["parameter"],
            interval(*(row[bound] for bound in BOUNDS)),
            f"{row['r_hat']:.3f}",
            f"{row['effective_draws']:,.0f}",
            _STATUSES[row["status"]],
        ]
        for row in table
    ]
    header = ["parameter", "estimate", "R-hat", "effective draws", "doubt"]
    priors = [[row["parameter"], row["prior"]] for row in table]
    return [
        Table("Medians, with 95% intervals.", header, rows),
        f"At the medians: {model_in_words(posterior.model, posterior.landscape)}",
        Table("The priors.", ["parameter", "prior"], priors, 2),
    ]


def _verdict(check: dict) -> str:
    if checks.is_usual(check):
        return "usual"
    return "unusual" if check["passed"] else "beyond them all"


def check_blocks(table: pd.DataFrame) -> list[Block]:
    """The checks of the surveys, for a posterior or a fit."""
    if not len(table):
        return []
    rows = [
        [
            row["check"],
            str(row["species"]),
            figure(row["observed"]),
            interval(*(row[bound] for bound in BOUNDS)),
            _verdict(row),
        ]
        for row in table.to_dict("records")
    ]
    caption = (
        f"The surveys beside {checks.SIMULATIONS} simulated from the first year on, with the same "
        "visits: their median and 95% range. A model that fits gives surveys like the real ones."
    )
    meanings = [f"{name.capitalize()}: {checks.CHECKS[name]}." for name in table["check"].unique()]
    header = ["check", "state", "observed", "simulated", "verdict"]
    return [Table(caption, header, rows, 2), Points("For each species", meanings)]
