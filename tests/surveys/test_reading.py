import warnings

import numpy as np
import pandas as pd
import pytest

import landscapes
import metapop
from metapop import MetapopError, MetapopWarning, read_surveys
from tests.fitting.made_up import ONE_SPECIES, long_table, meadows, simulated

ONE = {("A", 2001, "empty"), ("A", 2002, "occupied"), ("B", 2002, "empty")}
TWO = {("A", 2001, "host"), ("A", 2002, "parasitoid"), ("B", 2001, "empty")}
TWO |= {("B", 2002, "host or parasitoid")}


@pytest.fixture
def read(tmp_path):
    def rows(text, encoding="utf-8", **options):
        (tmp_path / "surveys.csv").write_text(text, encoding=encoding)
        return set(read_surveys(tmp_path / "surveys.csv", **options).itertuples(index=False))

    return rows


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("patch,year,state\nA,2001,empty\nA,2002,occupied\nB,2001,NA\nB,2002,empty", {}),
        ("Site;Year;Nests\nA;2001;0\nA;2002;1,5\nB;2001;\nB;2002;0", {"encoding": "utf-16"}),
        (
            "Survey\n\nPatch ID,Date,Present\nA,3.5.2001,no\nA,2002-05-01,Yes\nB,5/1/2002,no",
            {},
        ),
        (
            "m,t,n,area\nA,2001,0,5\nA,2002,12,5\nB,2002,0,9",
            {"patch": "m", "year": "t", "count": "n"},
        ),
        ("A,2001,0\nA,2002,3\nB,2002,0", {"patch": "1", "year": "2", "count": "3"}),
        ("patch,2001,2002\nA,empty,occupied\nB,?,empty", {}),
        ("patch,area,2001,2002\nA,5,0,17\nB,9,,0\nTotal,14,0,17", {"count": True}),
        ("meadow,2001,2002\nA,0,17\nB,-,0", {"patch": "meadow", "count": True}),
        (",2001,2002\nA,0,17\nB,,0", {"count": True}),
        ("patch,X2001,X2002\nA,0,17\nB,NA,0", {"count": True}),
        ("patch,nests_2001,nests_2002,ha_2001,ha_2002\nA,0,17,1,1\nB,,0,2,2", {}),
    ],
)
def test_one_species_is_read_long_or_wide(read, text, options):
    assert read(text, **options) == ONE


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("patch,year,host,parasitoid\nA,2001,3,0\nA,2002,3,1\nB,2001,0,NA\nB,2002,2,NA", {}),
        ("patch,2001,2002\nA,host,parasitoid\nB,empty,host or parasitoid", {}),
        ("id,M2001,M2002,C2001,C2002\nA,3,3,0,1\nB,0,2,,", {"host": "M", "parasitoid": "C"}),
    ],
)
def test_two_species_are_read_long_or_wide(read, text, options):
    assert read(text, **options) == TWO


def test_a_workbook_and_frames_of_any_layout_agree(tmp_path):
    long = pd.DataFrame(sorted(TWO), columns=["patch", "year", "state"])
    wide = long.pivot(index="patch", columns="year", values="state")
    wide.to_excel(tmp_path / "wide.xlsx")
    dated = long.assign(year=pd.to_datetime(long["year"].astype(str) + "-09-01"))
    layouts = [long.set_index(["patch", "year"]), long.astype("category"), long[::-1], dated]
    for source in [*layouts, wide, wide.rename_axis(None), tmp_path / "wide.xlsx"]:
        assert set(read_surveys(source).itertuples(index=False)) == TWO


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("patch,year,state\nA,2001,S\nA,2001,I", "A different states in 2001: S, I, in rows 2, 3"),
        ("patch,year,count\nA,2001,-999\nA,2002,1", "below 0 in row 2"),
        ("patch,year,count\nA,2001,many\nA,2002,1", "not a number in row 2"),
        ("patch,year,state\nA,2001,0\n,2002,1", "without a patch or a year in row 3"),
        ("patch,year,state\nA,2001.5,0\nA,2002,1", "not a year in row 2"),
        ("patch,year,cats,dogs\nA,2001,0,1", "could be in 'cats', 'dogs'"),
        ("patch,state\nA,1", "Neither a column of years"),
        ("patch,2001,2001,2002\nA,0,1,1", "two columns for 2001"),
        ("patch,year,state\nA,2001,NA", "holds no findings"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_row(read, text, message):
    with pytest.raises((MetapopError, landscapes.LandscapeError), match=message):
        read(text)


def test_repairs_are_announced(read):
    with pytest.warns(MetapopWarning, match="parasitoids without hosts in row 2"):
        found = read("patch,year,host,parasitoid\nA,2001,0,2\nB,2001,0,0")
    assert found == {("A", 2001, "parasitoid"), ("B", 2001, "empty")}


@pytest.mark.filterwarnings("ignore:No visit")
def test_a_year_without_any_parasitoid_is_pointed_out_and_can_be_marked():
    found = np.tile(np.arange(40) % 2, (3, 1)) * [[1], [0], [1]]
    table = long_table(meadows(40), found).rename(columns={"state": "parasitoid"}).assign(host=1)
    with pytest.warns(MetapopWarning, match=r"parasitoid_unknown=\[2001\]"):
        read_surveys(table)
    marked = read_surveys(table, parasitoid_unknown=[2001])
    assert ((marked["state"] == "host or parasitoid") == (marked["year"] == 2001)).all()
    with pytest.raises(MetapopError, match="names 1999"):
        read_surveys(table, parasitoid_unknown=[1999])


@pytest.mark.parametrize("on_map", [int, str, "{:03}".format])
@pytest.mark.parametrize("in_surveys", [int, float, str, "{:03}".format])
def test_ids_match_as_numbers_or_as_text(on_map, in_surveys):
    numbered = meadows(40)
    surveys = long_table(numbered, simulated(ONE_SPECIES, numbered, 3))
    expected = metapop.log_loss(ONE_SPECIES, numbered, surveys)
    land = meadows(40, ids=[on_map(number) for number in range(40)])
    surveys["patch"] = surveys["patch"].map(in_surveys)
    assert metapop.log_loss(ONE_SPECIES, land, surveys) == expected


def test_every_gap_is_counted():
    land = meadows(16, ids=list("ABCDEFGHIJKLMNOP"))
    rows = {"A": [1, 1, 1, 1], "B": [1, "1 or 2", None, 1], "C": [2, 0, 0, 0], "X": [0, 0, None, 1]}
    surveys = pd.DataFrame(rows, index=[2000, 2001, 2003, 2004]).T
    model = metapop.host_parasitoid(host_width=300, parasitoid_width=300, host_rate=1)
    with pytest.warns(MetapopWarning) as caught:
        fitted = metapop.fit(model, land, surveys, fixed=list(model.parameters))
    assert "lacks 1 surveyed patch (X), so 3 visits" in str(caught[0].message)
    expected = {
        "observed_steps": 5,
        "visits": 11,
        "unpaired_visits": 1,
        "unvisited": 53,
        "partly_known": 1,
    }
    expected |= {"missing_years": 1, "patches_not_on_map": 1, "visits_not_on_map": 3}
    assert {name: fitted.summary()[name] for name in expected} == expected


@pytest.mark.real_data
def test_the_aland_surveys_have_their_known_counts(real_data):
    with pytest.warns(MetapopWarning, match=r"parasitoid_unknown=\[2009\]"):
        path = real_data / "aland" / "TotalPatchDat.csv"
        surveys = read_surveys(path, host="MelC", parasitoid="CotP")
    counts = {"empty": 59_877, "host": 9_856, "parasitoid": 446, "host or parasitoid": 190}
    assert surveys["state"].value_counts().to_dict() == counts


def test_a_map_without_ids_is_not_matched_in_silence(tmp_path):
    (tmp_path / "map.csv").write_text("meadow,x,y,area_m2\n2,1000,1000,500\n1,1200,1000,900\n")
    surveys = pd.DataFrame({"patch": [1, 2], "2000": [1, 0], "2001": [1, 1]})
    model = metapop.incidence_function()
    with pytest.warns(metapop.MetapopWarning, match="numbers of its rows"):
        by_row = metapop.log_loss(model, landscapes.read(tmp_path / "map.csv"), surveys)
    with warnings.catch_warnings(action="error"):
        by_id = metapop.log_loss(model, landscapes.read(tmp_path / "map.csv", id="meadow"), surveys)
    assert by_id != pytest.approx(by_row)


def test_a_whole_number_that_is_missing_in_r_is_a_visit_that_was_not_made():
    found = np.array([1, -(2**31), 0], np.int32)
    surveys = read_surveys(pd.DataFrame({"id": ["A", "B", "C"], "year": 2001, "occupied": found}))
    assert surveys[["patch", "state"]].to_numpy().tolist() == [["A", "occupied"], ["C", "empty"]]
