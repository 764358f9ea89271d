"""One set of visits, written in every way that people write them."""

import geopandas
import pandas as pd
import pytest
import shapely

import landscapes
import metapop
from metapop import MetapopError, MetapopWarning, read_surveys

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
ROWS = "A,0,1,0,0|B,0,0,1,-|C,1,1,0,1"
FOUND = {"A": "01 00", "B": "00 1", "C": "11 01"}
LONG = [
    (patch, year, visit, int(found))
    for patch, years in FOUND.items()
    for year, visits in enumerate(years.split(), 2019)
    for visit, found in enumerate(visits, 1)
]


def histories(visits):
    marks = visits["state"].replace({"empty": "0", "occupied": "1"})
    ordered = visits.assign(state=marks).sort_values(["year", "visit"])
    years = ordered.groupby(["patch", "year"])["state"].agg("".join)
    return years.groupby("patch").agg(" ".join).to_dict()


def long(header, row):
    return "|".join([header, *(row.format(*visit) for visit in LONG)])


@pytest.mark.parametrize(
    ("text", "first_year"),
    [
        (long("site,year,visit,detected", "{},{},{},{}"), 2019),
        (long("site,year,count", "{0},{1},{3}"), 2019),
        (long("Site,Date,Count,Observer", "{0},0{2}/05/{1},{3},Ann"), 2019),
        (long("site,date,count", "{0},{1}060{2},{3}"), 2019),
        (long("site,date,count", "{0},{1}0{2},{3}"), 2019),
        (long("id,pond,year,round,seen", "{0}{1}{2},{0},{1},{2},{3}"), 2019),
        (f"patch,2019_1,2019_2,2020_1,2020_2|{ROWS}", 2019),
        (f"patch,X2019.1,X2019.2,X2020.1,X2020.2|{ROWS}", 2019),
        (f"patch,2019a,2019b,2020a,2020b|{ROWS}", 2019),
        (f"patch,2019,2019,2020,2020|{ROWS}", 2019),
        (f"patch,May 2019,June 2019,May 2020,June 2020|{ROWS}", 2019),
        (f"patch,visit1_2019,visit2_2019,visit1_2020,visit2_2020|{ROWS}", 2019),
        (f"patch,2019-05-01,2019-06-03,2020-05-07,2020-06-02|{ROWS}", 2019),
        (f"patch,det991,det992,det001,det002|{ROWS}", 1999),
        (f"patch,S1V1,S1V2,S2V1,S2V2|{ROWS}", 1),
        (f",2019,,2020,|patch,1,2,1,2|{ROWS}", 2019),
        (f"patch,2019,,2020,|,May,June,May,June|{ROWS}", 2019),
        (f"Newts,,,,|,2019,2019,2020,2020|Pond,V1,V2,V1,V2|{ROWS}", 2019),
        (f",Season 1,,Season 2,|Site,Survey 1,Survey 2,Survey 1,Survey 2|{ROWS}", 1),
        (
            "patch,year,y.1,y.2|A,2019,0,1|A,2020,0,0|B,2019,0,0|B,2020,1,NA|C,2019,1,1|C,2020,0,1",
            2019,
        ),
        ("patch,2019,2020|A,01,00|B,00,1.|C,11,01", 2019),
        ("year,visit,A,B,C|2019,1,0,0,1|2019,2,1,0,1|2020,1,0,1,0|2020,2,0,,1", 2019),
        ("patch,2019_1,2019_2,2020_1,2020_2|A,0,x,0,0|B,0,0,X,-|C,x,x,0,x", 2019),
        ("patch,2019_1,2019_2,2020_1,2020_2|A,-,+,-,-|B,-,-,+,|C,+,+,-,+", 2019),
    ],
)
def test_visits_are_read_unaided(table, text, first_year):
    visits = table(text, each_visit=True)
    assert histories(visits) == FOUND
    assert sorted(set(visits["year"])) == [first_year, first_year + 1]
    pooled = histories(table(text).assign(visit=1))
    assert pooled == {"A": "1 0", "B": "0 1", "C": "1 1"}
    assert histories(read_surveys(visits).assign(visit=1)) == pooled


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", f"patch,y11,y12,y21,y22|{ROWS}"),
        ("a.csv", f"patch,V1,V2,V3,V4|{ROWS}"),
        ("a.csv", f"patch,seen,seen2,seen3,seen4|{ROWS}"),
        ("a.csv", f",Wet,,Dry,|patch,1,2,1,2|{ROWS}"),
        ("a.csv", "patch,ch|A,0100|B,001.|C,1101"),
        ("a.inp", "/* Newts */|/* A */ 0100 1 0.5;|001. 1 0.2; /* B */|/* C */ 1101 1 0.1;"),
    ],
)
def test_headings_that_leave_the_years_open_name_the_option(table, name, text):
    with pytest.raises((MetapopWarning, MetapopError), match="visits_per_year=2"):
        table(text, name)
    assert histories(table(text, name, visits_per_year=2, each_visit=True)) == FOUND
    uneven = table(text, name, visits_per_year=[1, 3], each_visit=True)
    assert histories(uneven)["A"] == "0 100"
    with pytest.raises(MetapopError, match="does not divide"):
        table(text, name, visits_per_year=3)


def test_a_file_of_presence_gives_its_seasons_names_and_covariates(table):
    text = "3,4|0\t1\t0\t0|0\t0\t1\t-|1\t1\t0\t1|1|shade|0.2|0.7|0.1|0|2,2|Newts|A|B|C"
    visits = table(text, "a.pao", each_visit=True)
    assert histories(visits) == FOUND
    assert visits.groupby("patch")["shade"].first().tolist() == [0.2, 0.7, 0.1]


def test_each_visit_keeps_its_own_circumstances(table):
    text = "id,ele,y991,y992,y001,y002,day991,day992,day001,day002|7,450,0,1,1,0,34,59,NA,48"
    visits = table(text, each_visit=True, where="day IS NOT NULL")
    assert list(visits) == ["patch", "year", "visit", "state", "ele", "day"]
    assert visits.to_numpy().tolist() == [
        [7, 1999, 1, "0", 450, 34],
        [7, 1999, 2, "1", 450, 59],
        [7, 2000, 2, "0", 450, 48],
    ]


@pytest.mark.parametrize(
    ("text", "years"),
    [
        ("patch,year,count|A,98,1|A,99,0|A,00,1|A,01,1", [1998, 1999, 2000, 2001]),
        ("patch,date,nests|A,43355,0|A,43729,3|A,44091,3", [2018, 2019, 2020]),
        ("patch,2019,2020,2021 (dry)|A,1,0,1", [2019, 2020, 2021]),
        ("patch,2019/20,2020/21|A,1,0", [2019, 2020]),
        ("patch,step,state|A,0,1|A,1,0|A,2,0", [0, 1, 2]),
    ],
)
def test_years_are_read_however_they_are_written(table, text, years):
    assert table(text)["year"].tolist() == years


@pytest.mark.parametrize("row", ["P,A,P", "T,F,T", "5+,0,10-20", "c. 10,0,>3"])
def test_only_being_above_nought_matters_of_a_count(table, row):
    found = table(f"patch,2019,2020,2021|A,{row}", count=True)
    assert found["state"].tolist() == ["occupied", "empty", "occupied"]


def test_a_cross_beside_ones_is_not_taken_for_a_find(table):
    assert table("patch,2019,2020,2021|A,1,x,0")["state"].tolist() == ["1", "x", "0"]


def test_a_workbook_may_have_a_sheet_for_each_year(tmp_path):
    visits = pd.DataFrame(LONG, columns=["patch", "year", "visit", "count"])
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame({"Read": ["me"], "first": ["please"]}).to_excel(book, sheet_name="About")
        for year, part in visits.groupby("year"):
            part.drop(columns="year").to_excel(book, sheet_name=f"Survey {year}", index=False)
    assert histories(read_surveys(tmp_path / "a.xlsx", each_visit=True)) == FOUND


def test_surveys_may_be_columns_of_the_map(tmp_path):
    columns = {"patch": list("ABC"), "occ_2019": [1, 0, 1], "occ_2020": [0, 1, None]}
    outlines = [shapely.Point(400_000 + 300 * k, 6_700_000).buffer(25) for k in range(3)]
    geopandas.GeoDataFrame(columns, geometry=outlines, crs=3067).to_file(tmp_path / "a.gpkg")
    visits = read_surveys(tmp_path / "a.gpkg", each_visit=True)
    assert histories(visits) == {"A": "1 0", "B": "0 1", "C": "1"}
    land, model = landscapes.read(tmp_path / "a.gpkg"), metapop.incidence_function()
    assert metapop.log_loss(model, land, tmp_path / "a.gpkg") == metapop.log_loss(
        model, land, visits
    )


def test_a_legacy_code_page_keeps_its_rows(tmp_path):
    text = "patch,2018,2019,2020\n北京近郊北京,0,1,0\nMill pond,0,0,14\nGeta,2,0,0\n"
    (tmp_path / "a.csv").write_bytes(text.encode("gbk"))
    with pytest.warns(landscapes.LandscapeWarning, match="encoding="):
        assert len(read_surveys(tmp_path / "a.csv")) == 9
    assert read_surveys(tmp_path / "a.csv", encoding="gbk")["patch"][0] == "北京近郊北京"


@pytest.mark.real_data
@pytest.mark.parametrize(
    ("file", "findings", "years"),
    [
        ("lynx/west_160.csv", r"^y\.", (1994, 2016)),
        ("crossbill/crossbill.csv", "^det", (1999, 2007)),
    ],
)
def test_published_visits_read_as_they_are(real_data, file, findings, years):
    cells = pd.read_csv(real_data / file).filter(regex=findings)
    visits = read_surveys(real_data / file, each_visit=True)
    assert len(visits) == cells.count().sum()
    assert (visits["state"] == "1").sum() == cells.sum().sum()
    assert (visits["year"].min(), visits["year"].max(), visits["visit"].max()) == (*years, 3)
    assert "forest" in visits
