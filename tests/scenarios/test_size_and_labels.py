import pytest
import xarray

import landscapes
import metapop
from landscapes import memory
from metapop.scenarios.design import checked_design


def design(patches, replicates):
    options = dict.fromkeys(["burn_in", "keep_last", "initial", "events", "noise"])
    options |= {"steps": 100, "seed": 1, "replicates": replicates}
    land = landscapes.archipelago(patches=patches)
    return checked_design(metapop.incidence_function(), land, {"same": {}}, options)


def test_replicates_are_limited_by_memory_and_by_a_cap(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 4 * 10**9)
    assert design(50, 200_000).options["replicates"] == 200_000
    with pytest.raises(metapop.MetapopError, match=r"400,000 runs .* GB .* fewer replicates"):
        design(2000, 200_000)
    with pytest.raises(metapop.MetapopError, match="at most 1,000,000 replicates"):
        design(50, 10**9)


def test_a_studys_file_is_read_by_its_labels(tmp_path):
    killed = {"Åland, no wasps": {"initial": {"host": 0.5}}}
    model, land = metapop.host_parasitoid(), landscapes.lattice(32)
    metapop.compare_alternatives(
        model, land, killed, steps=4, replicates=3, seed=1, workers=1, out=tmp_path
    )
    with xarray.open_dataset(tmp_path / "study.nc") as file:
        wasps = file["counts"].sel(state="parasitoid", step=0)
        assert wasps.sel(alternative="baseline").all()
        assert not wasps.sel(alternative="Åland, no wasps").any()
        shares = file["occupancy"].sel(alternative="Åland, no wasps")
        assert not shares.sel(species="parasitoid", bound="estimate").any()
        host = shares.sel(species="host")
        low, estimate, high = (host.sel(bound=one).mean() for one in ("low", "estimate", "high"))
        assert low < estimate < high
