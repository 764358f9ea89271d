"""Conditions that SQLite alone would answer wrongly, and without a word."""

import pandas as pd
import pytest

import landscapes
from metapop.cli.output import with_flags
from tests.landscapes.io.helpers import STRICT, meadows, refused, write

pytestmark = STRICT
TABLE = """id,x,y,area,grazed,2020,hab.type,Land use,code
a,500000,6700000,100,TRUE,1,dry,A,01
b,500300,6700000,200,FALSE,0,wet,B,02
c,500000,6700400,300,TRUE,0,dry,,10
"""


@pytest.mark.parametrize(
    ("condition", "ids"),
    [
        ("grazed", "ac"),
        ("NOT grazed", "b"),
        ("grazed != TRUE", "b"),
        ("grazed = 'TRUE'", "ac"),
        ('"2020" > 0', "a"),
        ("code IN (1, 10)", "ac"),
        ("code > 1 AND `hab.type` = 'dry'", "c"),
        ("code = '01'", "a"),
        ("code LIKE '0%'", "ab"),
        ("length(code) = 2", "abc"),
        ("area / 200 > 0.4", "abc"),
        ("area BETWEEN 150 AND 250 OR [Land use] IS NULL", "bc"),
        ('"Land use" = "B"', "b"),
        ("CASE WHEN area > 150 THEN code ELSE '' END = '02'", "b"),
    ],
)
def test_a_condition_means_what_it_seems_to(tmp_path, condition, ids):
    assert "".join(landscapes.read(write(tmp_path, TABLE), where=condition).ids) == ids


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        ("2020 > 0", "names no column"),
        ("'Land use' != 'A'", "names no column"),
        ("area = 100 OR 200", "200 names no column"),
        ("100 < area < 300", "joined by AND"),
        ("lower(\"Lnd use\") != 'a'", "Did you mean 'Land use'"),
        ("hab.type = 'dry'", "double quotes"),
        ('NOT "hab.type"', "holds text"),
    ],
)
def test_a_slip_is_not_true_of_every_row(tmp_path, condition, message):
    with refused(message):
        landscapes.read(write(tmp_path, TABLE), where=condition)


def test_dates_are_days_and_names_may_differ_by_case():
    days = pd.to_datetime(["2020-01-02", "2020-01-03", None])
    frame = meadows().assign(seen=days, COVER=0)
    for condition in ("seen > '2020-01-02'", "seen = '2020-01-03' AND cover = 1"):
        assert landscapes.from_geodataframe(frame, where=condition).ids.tolist() == ["Eckerö-3"]


def test_the_command_quotes_a_condition_as_it_was_typed():
    options = {"where": "area=7", "area": None}
    message = with_flags("Nothing meets where='area=7'. Pass area=False.", options)
    assert message == "Nothing meets --where 'area=7'. Pass --area false."
