"""The guide for R runs in a real R, and its results are the ones that Python gives."""

import shutil
import subprocess
import sys

import pandas as pd
import pytest

import landscapes
import metapop
from tests.test_docs import ROOT, blocks

CHECKS = """
made <- sum(!is.na(surveys$found))
detection <- posterior$estimates["detection", "estimate"]
stopifnot(
  made < nrow(surveys), posterior$summary()$visits == made,
  inherits(ranked, "sf"), st_crs(ranked)$epsg == 3067, identical(ranked$id, meadows$id),
  isTRUE(all.equal(st_area(ranked), st_area(meadows))),
  identical(assessment$patches$id, meadows$id),
  abs(detection - backTransform(classic, "det")@estimate) < 0.02,
  posterior$estimates["extinction_by_grazed", "high"] < 0,
  is.data.frame(posterior$occupancy), is.data.frame(posterior$effect("extinction", "grazed"))
)
lower <- list(model = list(extinction = list(factor = 0.5)))
for (alternatives in list(dict(), list(lower = lower))) {
  study <- metapop$compare_alternatives(posterior, land, alternatives, steps = 5, replicates = 20)
}
write.csv(st_drop_geometry(ranked), "ranked.csv")
"""


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R with reticulate, sf and unmarked")
def test_the_guide_runs_and_gives_what_python_gives(tmp_path):
    (tmp_path / ".venv").symlink_to(sys.prefix)
    code = "".join(blocks(ROOT / "docs/guides/r.md", "r")) + CHECKS
    (tmp_path / "guide.R").write_text(code, encoding="utf-8")
    done = subprocess.run(["Rscript", "guide.R"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    print(done.stdout, done.stderr)

    land = landscapes.read(tmp_path / "meadows.gpkg")
    visits = metapop.read_surveys(tmp_path / "surveys.csv", state="found", each_visit=True)
    here = metapop.assess(land, surveys=visits, steps=30, seed=1).patches
    there = pd.read_csv(tmp_path / "ranked.csv")
    assert there["importance"].tolist() == pytest.approx(here["importance"].tolist())
