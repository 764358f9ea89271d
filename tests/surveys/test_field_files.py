"""Files as they come from the field, which say more than their headings do."""

import json
import re
import shlex
import warnings

import pandas as pd
import pytest

import landscapes
import metapop
from metapop import MetapopError, MetapopWarning, read_surveys
from metapop.surveys.description import describe
from metapop.surveys.matching import possible_states

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
NEWT = "species = 'newt'"
SPECIES = (
    "site,year,species,count|D,2019,none,0|A,2019,newt,3|A,2019,toad,1|B,2019,newt,1|B,2020,toad,4|"
    "C,2020,newt,2|D,2020,toad,2|A,2021,newt,5|B,2021,none,0|C,2021,toad,1|D,2021,none,0"
)
NEWTS = "A2019:1 A2021:1 B2019:1 B2020:0 B2021:0 C2020:1 C2021:0 D2019:0 D2020:0 D2021:0"


def found(visits):
    """Such as "A2019:01 B2019:0", with a digit a visit."""
    digits = visits["state"].replace({"empty": "0", "occupied|[2-9]": "1"}, regex=True)
    years = digits.groupby([visits["patch"], visits["year"]]).agg("".join)
    return " ".join(f"{patch}{year}:{history}" for (patch, year), history in years.items())


def occupied(visits):
    return [year["occupied"] for year in describe(visits)["occupancy"]]


@pytest.fixture
def inspect(command, tmp_path):
    def run(text, *flags, status=0):
        (tmp_path / "a.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        return command("inspect", "a.csv", *flags, "--json", status=status)

    return run


@pytest.mark.parametrize("each_visit", [False, True])
@pytest.mark.parametrize(
    "text",
    [
        SPECIES,
        SPECIES.replace("none,0", "none,"),
        SPECIES.replace("toad,4", "toad,many"),
        SPECIES + "|A,2020,,|C,2019,newt,NA|C,2019,toad,NA",
        SPECIES + "|A,2019,newt,0|B,2020,frog,1",
        re.sub(r",(count|\d)(?=\||$)", "", SPECIES),
        re.sub(r",(count|\d)(?=\||$)", "", SPECIES).replace("none", ""),
        "site,species,2019,2020,2021|A,newt,3,,5|A,toad,1,,0|B,newt,1,0,0|C,toad,,1,1|C,newt,,2,0|"
        "D,toad,0,2,0",
    ],
)
def test_rows_of_other_species_are_visits(table, text, each_visit):
    assert found(table(text, finds=NEWT, each_visit=each_visit)) == NEWTS


@pytest.mark.parametrize(
    ("column", "first", "second"),
    [("visit", 1, 2), ("date", "2019-05-01", "2019-06-01"), ("eventID", "e1", "e2")],
)
def test_the_rows_of_one_visit_are_one_visit(table, column, first, second):
    rows = f"A,{first},toad,1|A,{first},frog,2|A,{second},toad,1|A,{second},newt,4|B,{first},toad,1"
    text = f"year,site,{column},species,count|2019," + rows.replace("|", "|2019,")
    assert found(table(text, finds=NEWT, each_visit=True)) == "A2019:01 B2019:0"


def test_finds_serves_a_frame_and_may_ask_for_the_state_itself():
    rows = {"site": list("ABC"), "year": 2019, "status": ["breeding", "passing", None]}
    visits = read_surveys(pd.DataFrame(rows), finds="status = 'breeding'")
    assert found(visits) == "A2019:1 B2019:0"
    with pytest.raises(landscapes.LandscapeError, match="meets finds="):
        read_surveys(pd.DataFrame(rows), finds="status = 'nesting'")


@pytest.mark.parametrize(
    "flags", [[], ["--where", NEWT], ["--where", NEWT, "--unlisted", "empty"]], ids=str
)
def test_all_advice_about_species_leads_to_finds(inspect, flags):
    advice = re.search('--finds ".*?"', inspect(SPECIES, *flags).stderr)[0]
    output = inspect(SPECIES, *shlex.split(advice))
    result = json.loads(output.stdout)
    assert (output.stderr, result["patches"], result["patch_years"]) == ("", 4, 10)
    assert result["states"] == {"empty": 6, "occupied": 4}


def test_other_conditions_go_with_unlisted(table):
    text = "site,year,region|A,2019,north|B,2020,north|C,2020,south"
    assert len(table(text, where="region = 'north'", unlisted="empty")) == 4


@pytest.mark.parametrize(
    ("heading", "first", "second"),
    [
        ("surveyors", "Ann", "Bo"),
        ("who", "team north", "team south"),
        ("Trap type", "funnel", "bottle"),
        ("methods", "torch", "eggs"),
        ("samplingProtocol", "torch", "eggs"),
        ("recordedBy", "Ann", "Bo"),
        ("key", "E-001", "E-002"),
    ],
)
def test_people_methods_and_ids_are_not_taken_for_species(table, heading, first, second):
    rows = f"A,2019,{first},2|A,2019,{second},0|B,2019,{first},0|B,2019,{second},0"
    assert found(table(f"site,year,{heading},count|{rows}", each_visit=True)) == "A2019:10 B2019:00"


WORDS = "site,year,befund|A,2019,{0}|B,2019,{0}|C,2019,{1}|A,2020,{1}|B,2020,{0}|C,2020,{2}"


@pytest.mark.parametrize(
    ("words", "meanings"),
    [
        (("ja", "Nein", "k.A."), {"Ja": "occupied", "nein": "empty", "k.a.": "unvisited"}),
        (("2", "1.0", "0"), {2: 1, 1: 0, 0: None}),
        (("ja", "-", "?"), {"ja": True, "-": False}),
        (("kyllä", "", "NA"), {"KYLLÄ": "occupied", "": "empty"}),
        (("Présent", "Absent", ""), None),
    ],
)
@pytest.mark.parametrize("options", [{}, {"state": "befund"}, {"count": "befund"}], ids=str)
def test_meanings_say_what_words_and_codes_stand_for(table, words, meanings, options):
    visits = table(WORDS.format(*words), meanings=meanings, **options)
    assert (len(visits), occupied(visits)) == (5, [2, 1])
    assert possible_states(metapop.incidence_function(), visits, {})[:, 1].sum() == 3


def test_meanings_find_a_wide_tables_surveys_and_are_never_ignored(table):
    text = "site,n2019,n2020,ort2019,ort2020|A,ja,nein,Au,Au|B,nein,nein,Au,Au"
    assert occupied(table(text, meanings={"ja": "occupied", "nein": "empty"})) == [1, 0]
    with pytest.warns(MetapopWarning, match="No word of meanings"):
        table(text, state="n", meanings={"oui": "occupied"})
    with pytest.raises(MetapopError, match="Give each word a state"):
        table(text, meanings=["ja"])


def test_no_word_is_counted_until_it_is_explained(inspect):
    text = WORDS.format("ja", "nein", "")
    output = inspect(text, "--state", "befund")
    years = json.loads(output.stdout)["occupancy"]
    assert [(year["occupied"], year["share"]) for year in years] == [(0, None), (0, None)]
    advice = re.search('--meanings ".*?"', output.stderr)[0]
    assert "Give each word a state" in inspect(text, *shlex.split(advice), status=2).stderr
    output = inspect(text, *shlex.split(advice.replace("...", "{}").format("occupied", "empty")))
    assert [year["occupied"] for year in json.loads(output.stdout)["occupancy"]] == [2, 1]
    assert "takes words" in inspect(text, "--meanings", "ja", status=2).stderr


@pytest.mark.slow
def test_assess_names_flags_for_words_that_it_does_not_know(command, tmp_path):
    (tmp_path / "map.csv").write_text("site,x,y,area\nA,0,0,900\nB,400,100,1200\nC,150,600,700")
    (tmp_path / "a.csv").write_text(WORDS.format("ja", "nein", "").replace("|", "\n"))
    refusal = command("assess", "map.csv", "--surveys", "a.csv", status=2).stderr
    assert '--meanings "ja=...,nein=..."' in refusal and "--count true" in refusal
    assert "read_surveys" not in refusal


@pytest.mark.parametrize(
    "label",
    ["yes", "No", "00", "7", "host", "host/parasitoid", "empty or host", "0.5", ">10", "-1", "ja"],
)
@pytest.mark.parametrize("empty", ["0", "absent"])
def test_inspect_and_the_fitters_agree(inspect, tmp_path, label, empty):
    text = f"site,year,state|A,2019,{label}|B,2019,{empty}|A,2020,1"
    output = inspect(text, "--missing", "none")
    year = json.loads(output.stdout)["occupancy"][0]
    try:
        visits = read_surveys(tmp_path / "a.csv", missing=[])
        possible = possible_states(metapop.incidence_function(), visits, {})
    except MetapopError:
        assert "--meanings" in output.stderr and (year["occupied"], year["share"]) == (0, None)
    else:
        assert (output.stderr, year["occupied"]) == ("", int(not possible[0, 0]))


SUMMERS = (
    "site,date,year,season,count|A,2019-12-05,2019,{0},12|A,2020-01-20,2020,{0},9|"
    "B,2020-01-21,2020,{0},0|A,2020-12-03,2020,{1},7|A,2021-01-18,2021,{1},8|B,2020-12-04,2020,{1},2"
)


@pytest.mark.parametrize("seasons", [(2019, 2020), ("2019/20", "2020/21"), (1, 2)])
@pytest.mark.parametrize("other", ["year", "number"])
def test_a_column_of_seasons_is_pointed_out(table, seasons, other):
    text = SUMMERS.format(*seasons).replace("year", other)
    with pytest.warns(MetapopWarning, match="year='season'") as caught:
        merged = table(text)
    assert occupied(table(text, year="season")) == [1, 2]
    confirmation = re.findall(r"year='(\w+)'", str(caught[0].message))[-1]
    assert table(text, year=confirmation).equals(merged)


def test_dates_across_the_new_year_are_pointed_out(table):
    text = "site,date,count|A,15/12/2019,1|A,20/01/2020,0|B,21/01/2020,0"
    with pytest.warns(MetapopWarning, match="across the New Year"):
        table(text)
    assert len(table(text + "|B,21/06/2020,0")) == 3


@pytest.mark.parametrize("seasons", [("spring", "autumn"), (1, 2)])
def test_parts_of_a_year_are_not_its_seasons(table, seasons):
    rows = [f"A,{year},{season},{year % 2}" for year in (2019, 2020) for season in seasons]
    assert len(table("|".join(["site,year,season,count", *rows]))) == 2


def with_year(year):
    rows = [f"{site},{year},{year % 2}" for year in range(2014, 2020) for site in "ABCD"]
    return "|".join(["site,year,count", *rows[:-1], f"D,{year},1"])


@pytest.mark.parametrize("year", [2109, 2191, 219, 20190, 1919, 1991])
def test_a_mistyped_year_is_named_with_its_row(table, year):
    with pytest.raises(MetapopWarning if 1900 < year < 2000 else MetapopError) as caught:
        table(with_year(year), year="year")
    assert f"{year} in row 25" in str(caught.value)
    leave_out, *keep = re.findall('where="(.*?)"', str(caught.value))
    assert len(table(with_year(year), year="year", where=leave_out)) == 23
    assert [len(table(with_year(year), where=where)) for where in keep] == [24] * (
        1900 < year < 2000
    )


def test_a_mistyped_heading_is_named_and_an_old_survey_is_not(table):
    with pytest.raises(MetapopError, match="the column 'n2109'"):
        table("site,n2017,n2018,n2109|A,0,1,1")
    assert len(table("site,1990,2018,2019|A,0,1,1")) == 3
    assert len(table("site,2100,2101,2150|A,0,1,1")) == 3


@pytest.mark.parametrize(
    "top", [",1,,2,,3,,", ",1,1,2,2,3,3,", "Season,1,,2,,3,,", ",1.0,,2.0,,3.0,,"]
)
def test_numbers_of_seasons_above_the_header(table, inspect, top):
    text = (
        f"Lizard counts,,,,,,,|{top}|Rock,1,2,1,2,1,2,Grazed|"
        "1,0,1,0,0,1,-,1|2,1,1,0,1,0,0,0|3,0,0,0,-,0,1,1"
    )
    assert "--patch 'Rock'" in inspect(text).stderr
    years = table(text, patch="Rock")
    assert (len(years), occupied(years)) == (9, [2, 1, 2])


@pytest.mark.parametrize("top", ["1,2,3,4", "0,1,2,3", ",,1,2"])
@pytest.mark.parametrize("label", ["site", "pond"])
def test_numbers_of_columns_above_the_header(table, top, label):
    years = table(f"{top}|{label},river,2019,2020|1,Ash,1,0|2,Ash,0,0|3,Elm,1,1")
    assert (len(years), occupied(years)) == (6, [2, 1])


def test_a_map_may_number_its_columns_too(tmp_path):
    text = "1,2,3,4,5,6,7,8,9\nid,x,y,area,2016,2017,2018,2019,2020\nA,500,900,20,0,1,1,0,1"
    (tmp_path / "map.csv").write_text(text)
    assert landscapes.read(tmp_path / "map.csv").ids.tolist() == ["A"]


@pytest.mark.parametrize(
    ("seasons", "expected"),
    [
        ("1;1", "A1:0 A2:1 A3:0 A4:0"),
        ("1,1,1,1", "A1:0 A2:1 A3:0 A4:0"),
        ("1,2,1;1 ", "A1:0 A2:10 A3:0"),
        ("2;1", "A1:01 A2:00"),
        ("4;1", "A1:0100"),
    ],
)
@pytest.mark.parametrize("end", ["", "\t", "\t1"])
def test_the_seasons_of_presence_are_as_it_states_them(table, seasons, expected, end):
    text = f"1\t4|0\t1\t0\t0{end}|1|year|1990|0|{seasons}|ponds|A"
    assert found(table(text, "a.pao", each_visit=True)) == expected


def test_the_seasons_of_presence_are_overridden_only_aloud(table):
    text = "1\t4|0\t1\t0\t0|0|0|{}|ponds|A"
    with pytest.warns(MetapopWarning, match="states seasons of 1, 1, 1, 1"):
        table(text.format("1;1"), "a.pao", visits_per_year=4)
    for stated in ("2;1", "4;1", ""):
        assert len(table(text.format(stated), "a.pao", visits_per_year=2)) == 2
    with pytest.raises(MetapopError, match="visits_per_year"):
        table(text.format("3;1"), "a.pao")


@pytest.mark.parametrize(
    ("names", "columns"),
    [(("Obs1", "Obs2"), ["Obs1", "Obs2"]), (("SURVEY", "Count"), ["survey", "count"])],
)
def test_covariates_of_the_surveys_of_presence_belong_to_the_visits(table, names, columns):
    text = "2 4|0 1 0 0 1|1 1 -1 1 1|0|2|{}|1 2 3 4|1 2 3 4|{}|0 1 0 1|1 0 - 0|2;1|ponds|A|B"
    visits = table(text.format(*names), "a.pao", each_visit=True)
    assert found(visits) == "A1:01 A2:00 B1:11 B2:1"
    assert list(visits)[4:] == columns
    assert visits[visits["patch"] == "B"][columns].to_numpy().tolist() == [[1, 1], [2, 0], [4, 0]]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.txt", "site\tch\tfreq|A\t0101\t3|B\t1100\t1"),
        ("a.pao", "2 4|0 1 0 1 3|1 1 0 0 1|0|0|2;1|ponds|A|B"),
        ("a.inp", "0101 3;|1100 1;"),
    ],
)
def test_frequencies_are_numbers_of_patches(table, name, text):
    with pytest.warns(MetapopWarning, match="does not stand for one patch"):
        visits = table(text, name, visits_per_year=2, patch=False, each_visit=True)
    assert (visits["patch"].nunique(), occupied(visits)) == (4, [4, 3])
    assert "freq" not in visits
    with warnings.catch_warnings(action="ignore"):
        assert table(text, name, visits_per_year=2)["patch"].nunique() == 4


def test_surveys_without_a_find_are_refused(command, inspect, tmp_path):
    (tmp_path / "map.csv").write_text("site,x,y,area\nA,0,0,900\nB,400,100,1200")
    assert "No visit found the species" in inspect("site,2019,2020|A,0,0|B,0,0").stderr
    refusal = command("assess", "map.csv", "--surveys", "a.csv", status=2).stderr
    assert "No visit found the species" in refusal


@pytest.mark.parametrize("function", [metapop.fit, metapop.infer])
def test_without_a_find_a_fit_warns_and_an_assessment_is_refused(table, function):
    land = landscapes.from_points([[0, 0], [400, 100]], areas=900, ids=["A", "B"])
    visits, model = table("site,2019,2020,2021|A,0,0,1|B,0,0,0"), metapop.incidence_function()
    for last, warned in ((2020, True), (2021, False)):
        with warnings.catch_warnings(record=True, action="always") as caught:
            function(model, land, visits, years=(2019, last), fixed=["width", "rate"])
        assert any("No visit found the species" in str(one.message) for one in caught) == warned
    with pytest.raises(MetapopError, match="No visit found the species"):
        metapop.assess(land, surveys=visits[visits["year"] == 2020], dispersal=500, loss=0.2)
    assert metapop.log_loss(model, land, visits, years=(2019, 2020)) >= 0


@pytest.mark.parametrize("spelling", ["Newt", "newt."])
def test_another_spelling_of_the_species_is_no_silent_absence(table, spelling):
    text = SPECIES.replace("newt", spelling, 1)
    with pytest.warns(MetapopWarning, match=f"'{spelling}' in row 3"):
        table(text, finds=NEWT)
    assert found(table(text, finds=f"species IN ('newt', '{spelling}')")) == NEWTS


def test_a_visit_with_a_remark_in_its_heading_is_not_dropped_in_silence(table):
    with pytest.warns(MetapopWarning, match=r"flooded.* was not used"):
        table(",1,,2,,3,|site,1 flooded,2,1,2,1,2|A,0,1,0,0,1,0|B,1,1,0,1,0,0")


def test_a_map_that_was_numbered_is_refused_whatever_the_surveys_call_their_ids(table, tmp_path):
    (tmp_path / "map.csv").write_text("reach,x,y,area\n2,0,0,900\n1,400,100,1200")
    visits = table("reach,2019,2020|1,0,1|2,1,1", patch="reach", each_visit=True)
    with pytest.raises(MetapopError, match=r"id=... with 'reach'"):
        metapop.assess(landscapes.read(tmp_path / "map.csv"), surveys=visits)
