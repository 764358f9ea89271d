"""What a table leaves open is said, and the advice leads to the right result."""

import ast
import json
import re
import shlex

import pytest

import landscapes
import metapop
from metapop import MetapopError, MetapopWarning

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
# A table, the option that its message names, and the patch-years and finds once that is given.
DOUBTFUL = [
    ("patch,year,species,count|A,2019,newt,2|A,2020,frog,5|B,2019,newt,0", "where", 2, 1),
    ("patch,year,species,count|A,2019,newt,0|A,2019,frog,5|B,2019,newt,1", "where", 2, 1),
    ("patch,year,kind,count|A,2019,newt,0|A,2019,frog,5|B,2019,newt,1", "where", 2, 1),
    ("patch,year,count,surveyed|A,2019,0,no|A,2020,5,yes|B,2019,0,yes", "where", 2, 1),
    ("patch,year,count,effort|A,2019,0,0|A,2020,5,2|B,2019,0,", "where", 2, 1),
    ("patch,year,count|A,2019,3|A,2020,999|B,2019,99|B,2020,0", "missing", 2, 1),
    ("patch,year,count|A,2019,3|A,2020,-9|B,2020,0", "missing", 2, 1),
    ("patch,year,count|A,2019,3|B,2020,1|C,2020,2", "unlisted", 6, 3),
    ("patch,year|A,2019|B,2020|C,2020", "unlisted", 6, 3),
    ("patch,2019,2020|A,x,|B,,x|C,NA,x", "unlisted", 5, 3),
    ("patch,2019,2020,2021 dry|A,1,0,1|B,0,0,1", "state", 6, 3),
    ("patch,y11,y12,y21,y22|A,0,1,0,0|B,0,0,0,0", "visits_per_year", 4, 1),
    ("2019,2020|1,0|0,0", "patch", 4, 1),
]


@pytest.mark.parametrize(("text", "option", "size", "finds"), DOUBTFUL)
def test_following_the_advice_gives_the_right_result(table, text, option, size, finds):
    with pytest.raises((MetapopWarning, MetapopError)) as caught:
        table(text)
    advice = re.search(rf"""\b{option}=(".*?"|'.*?'|\[.*?\]|\w+)""", str(caught.value))
    years = table(text, **{option: ast.literal_eval(advice[1])})
    assert (len(years), years["state"].isin(["1", "occupied"]).sum()) == (size, finds)


@pytest.mark.parametrize(("text", "option", "size", "finds"), DOUBTFUL)
def test_the_advice_can_be_typed_as_it_is_printed(command, tmp_path, text, option, size, finds):
    (tmp_path / "a.csv").write_text(text.replace("|", "\n"))
    flag = "--" + option.replace("_", "-")
    try:
        message = command("inspect", "a.csv").stderr
    except AssertionError as refusal:
        message = str(refusal)
    advice = re.search(rf"""{flag} (".*?"|'.*?'|[-\w,]*\w)""", message)
    output = command("inspect", "a.csv", *shlex.split(advice[0]), "--json")
    result = json.loads(output.stdout)
    assert (output.stderr, result["patch_years"]) == ("", size)
    assert sum(year["occupied"] for year in result["occupancy"]) == finds


@pytest.mark.parametrize(
    ("text", "message", "confirmation"),
    [
        ("site,time,count|A,630,0|A,715,1|B,800,1", "year='time'", {"year": "time"}),
        ("patch,2019,2O20,2021,2022|A,0,1,0,1", "'2O20'.*not used", {"state": "2019,2021,2022"}),
        ("patch,year,count|A,2019,999|A,2020,0", r"missing=\[\]", {"missing": []}),
        ("patch,V1,V2|A,0,1", "visits_per_year=1", {"visits_per_year": 1}),
    ],
)
def test_a_guess_can_be_confirmed(table, text, message, confirmation):
    with pytest.warns(MetapopWarning, match=message):
        guessed = table(text)
    assert table(text, **confirmation).equals(guessed)


@pytest.mark.parametrize(
    "text",
    [
        "patch,year,count|A,2019,99|A,2020,80|B,2019,0",
        "patch,year,species,count|A,2019,newt,2|B,2019,newt,0",
        "patch,year,count,observer|A,2019,2,Ann|A,2019,0,Bo|B,2019,0,Bo",
        "patch,area2019,area2020,N2019,N2020,total|A,10,12,0,4,4|B,4,5,6,0,6",
    ],
)
def test_a_plain_table_raises_no_doubt(table, text):
    assert len(table(text)) >= 2


def test_the_map_settles_the_order_and_the_unlisted_patches(table):
    places = [[0, 0], [400, 100], [150, 600], [900, 500]]
    land = landscapes.from_points(places, areas=[900, 2500, 400, 1600], ids=list("DCBA"))
    model = metapop.incidence_function(width=3000)

    def loss(text, **options):
        return metapop.log_loss(model, land, table(text, **options))

    expected = loss("patch,2019,2020|D,1,1|C,0,1|B,0,0|A,0,0")
    assert loss("2019,2020|1,1|0,1|0,0|0,0", patch=False) == expected
    assert loss("patch,year|D,2019|D,2020|C,2020", unlisted="empty") == expected
    assert loss("2019,2020|0,0|0,0|0,1|1,1", patch=False) != expected
    with pytest.warns(MetapopWarning, match="taken for counts"):
        assert loss("2019,2020|3,1|0,12|0,0|0,0", patch=False) == expected
    with pytest.warns(match="No visit"), pytest.raises(MetapopError, match="hold the state '2'"):
        loss("2019,2020|2,2|1,2|1,1|1,1", patch=False)
    with pytest.raises(MetapopError, match="3 rows, and the map has 4"):
        loss("2019,2020|1,1|0,1|0,0", patch=False)


def test_a_map_with_surveys_is_fitted_and_inspected_as_either(command, tmp_path):
    rows = "x,y,area_m2,n_2018,n_2019,n_2020|0,0,900,3,0,1|400,100,2500,0,2,2|150,600,400,1,1,0"
    (tmp_path / "map.csv").write_text(rows.replace("|", "\n"))
    scenario = 'steps = 5\n[landscape]\npath = "map.csv"\n[model]\nkind = "incidence_function"'
    (tmp_path / "start.toml").write_text(scenario)
    assert "--surveys shows" in command("inspect", "map.csv").stdout
    assert "3, from 2018 to 2020" in command("inspect", "map.csv", "--patch", "false").stdout
    assert (
        "one at a time" in command("inspect", "map.csv", "--surveys", "--x", "x", status=2).stderr
    )
    output = command("fit", "start.toml", "map.csv", "--patch", "false", "--count", "n", "--json")
    assert json.loads(output.stdout)["observed_steps"] == 6
    assert "numbers of its rows" not in output.stderr
