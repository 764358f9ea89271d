"""`metapop demo`."""

from pathlib import Path

from metapop.cli.compiling import compiled_meanwhile
from metapop.cli.output import Json, Out, Overwrite, show


def command(out: Out = None, overwrite: Overwrite = False, as_json: Json = False) -> None:
    """Run hosts and parasitoids on the synthetic archipelago, and write a report.

    The results go to the folder metapop-demo, unless --out names another.
    """
    from metapop.support.files import check_place

    folder = out or Path("metapop-demo")
    check_place(folder, ["run.png", "report.html"])
    with compiled_meanwhile("patterns"):
        _demo(folder, overwrite, as_json)


def _demo(folder: Path, overwrite: bool, as_json: bool) -> None:
    import landscapes
    import metapop
    from metapop.support.background import meanwhile

    land = landscapes.archipelago()
    model = metapop.host_parasitoid(
        host_rate=100, parasitoid_rate=1400, host_width=1000, parasitoid_width=500, long_range=0.01
    )
    # The landscape keeps these, and they take as long as the imports below.
    weights = meanwhile(lambda: [land.weights(spread.kernel) for spread in model.spreads])

    from metapop.cli.running import run_into, summarised
    from metapop.report import stated_origin, write_page
    from metapop.support.files import IN_THE_WAY, write_file
    from metapop.support.written import renewing

    report, title = folder / "report.html", "Hosts and parasitoids on a synthetic archipelago"
    if report.exists() and not (overwrite or stated_origin(report)):
        raise metapop.MetapopError(f"{report} is not a report by metapop. {IN_THE_WAY}")
    options = {"steps": 3000, "burn_in": 500, "keep_last": 200, "seed": 1}
    weights.result()
    run = run_into(folder, model, land, options, overwrite=overwrite)
    page = write_page(run, report, title=title, source="run.nc", overwrite=overwrite)
    with renewing(folder, overwrite=overwrite) as place:
        write_file(place / "run.png", page.first_picture)
    result, lines = summarised(run, folder)
    lines = [lines[0], *page.findings, lines[-1], f"Open the report in a browser: {report}"]
    show(result | {"findings": page.findings, "report": report}, lines, as_json=as_json)
