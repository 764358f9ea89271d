"""The report of a comparison of models."""

from metapop.report.page import Block, Page, Points, Table
from metapop.selection.result import ModelComparison
from metapop.support.wording import interval

_SCORES = {
    "fits": "the log-likelihood of the steps, less a charge for each parameter",
    "posteriors": "the log-probability of each patch's visits, predicted from the other patches",
}


def models_page(result: ModelComparison, title: str | None) -> Page:
    rows = [
        [
            str(name),
            f"{row['score']:,.1f}".replace("-", "−"),
            interval(row["difference"], row["low"], row["high"]),
            f"{row['parameters']:.3g}",
        ]
        for name, row in result.estimates.iterrows()
    ]
    caption = f"The score is {_SCORES[result.kind]}. Higher is better."
    sections: dict[str, list[Block]] = {
        "Findings": [Points("", result.findings), "Brackets hold 95% intervals."],
        "Scores": [
            Table(caption, ["model", "score", "difference from the best", "parameters"], rows),
            "The best of these models may still fit badly. Its own report has the checks.",
        ],
    }
    subtitle = f"{len(rows)} {result.kind} of the same surveys"
    return Page(title or "A comparison of models", subtitle, sections)
