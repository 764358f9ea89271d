import numpy as np
import pytest

import landscapes
from tests.landscapes.io.helpers import STRICT, all_distances, refused, warned, write

pytestmark = STRICT
MAP = "id,x,y,area\n7,1000,0,100\n3,1300,0,200\n5,1000,400,300\n"
EXPECTED = [[0, 350.5, 450], [350.5, 0, 600], [450, 600, 0]]


def read(folder, distances, patches=MAP, **options):
    path = write(folder, distances, "distances.txt")
    return landscapes.read(write(folder, patches), distance_file=path, **options)


SAME = {
    "conefor": "7\t3\t350.5\r\n7\t5\t450\r\n3\t5\t600\r\n",
    "both directions": "7 3 350.5\n3 7 350.5\n5 7 450\n3 5 600\n3 3 0\n",
    "header with a unit": "from,to,distance_km\n7,3,0.3505\n7,5,0.45\n3,5,0.6\n",
    "matrix": "0\t350.5\t450\r350.5\t0\t600\r450\t600\t0\r",
    "decimal commas": "0\t350,5\t450\n350,5\t0\t600\n450\t600\t0\n",
    "title": "Least-cost distances\n\n0;350,5;450\n350,5;0;600\n450;600;0\n",
    "labelled and shuffled": ",3,5,7\n5,600,0,450\n7,350.5,450,0\n3,0,600,350.5\n",
    "write.table": '"X3" "X5" "X7"\n"3" 0 600 350.5\n"5" 600 0 450\n"7" 350.5 450 0\n',
    "header only": "3,5,7\n0,600,350.5\n600,0,450\n350.5,450,0\n",
    "counting labels": '"","V1","V2","V3"\n"1",0,350.5,450\n"2",350.5,0,600\n"3",450,600,0\n',
    "lower triangle": "0\n350.5,0\n450,600,0\n",
    "upper triangle": "0,350.5,450\n0,0,600\n0,0,0\n",
}


@pytest.mark.parametrize("name", SAME)
def test_layouts(tmp_path, name):
    np.testing.assert_allclose(all_distances(read(tmp_path, SAME[name])), EXPECTED)


def test_conefor_nodes(tmp_path):
    land = read(tmp_path, SAME["conefor"], "7\t1.5\n3\t2\n5\t3\n", area_unit="ha")
    assert land.xy is None
    assert land.areas.tolist() == [15_000, 20_000, 30_000]
    kernel = landscapes.Exponential(500)
    assert land.kernel_matrix(kernel)[0, 1] == pytest.approx(20_000 * kernel(350.5))


@pytest.mark.parametrize("name", ["conefor", "matrix", "labelled and shuffled"])
def test_rows_that_are_left_out_take_their_distances_along(tmp_path, name):
    assert all_distances(read(tmp_path, SAME[name], where="id <> 3")).tolist() == [
        [0, 450],
        [450, 0],
    ]


@pytest.mark.parametrize("content", ["7 3 350\n3 5 600\n", "0,350,NA\n350,0,600\nInf,600,0\n"])
def test_a_pair_without_a_distance_is_not_linked(tmp_path, content):
    assert read(tmp_path, content).distance_matrix(1e9).nnz == 4


def test_direction_is_from_row_to_column(tmp_path):
    with warned("differ between the two directions"):
        graph = read(tmp_path, "0,300,450\n900,0,600\nNA,600,0\n").to_networkx()
    assert (graph[7][3]["distance"], graph[3][7]["distance"]) == (300, 900)
    assert graph.has_edge(7, 5) and not graph.has_edge(5, 7)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("7 3 350\n7 9 100\n", "ids 9, which the map does not have"),
        ("7 3 350\n7 3 100\n", "same pair: 7 to 3"),
        ("7 3 -1\n3 5 600\n", "negative distances: 7 to 3"),
        ("0,1,2,3\n1,0,2,3\n2,2,0,3\n3,3,3,0\n4,4,4,4\n5,5,5,5\n", "square matrix"),
        ("0,1,2,3\n1,0,2,3\n2,2,0,3\n3,3,3,0\n", "matrix of 4 patches, and the map has 3"),
        ("0,100\n100,0\n", "matrix of 2 patches, and the map has 3"),
        (",7,3,5\n7,1,0.5,0.2\n3,0.5,1,0.1\n5,0.2,0.1,1\n", "diagonal"),
    ],
)
def test_faults_are_named(tmp_path, content, message):
    with refused(message):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("7 3 0.5\n3 5 0.2\n", "probabilities"),
        ("7 3 1.5\n3 5 2.5\n", "times the straight lines.*distance_unit"),
        ("7 3 350\n", "ids 5 to no other"),
        ("0,350,0\n350,0,600\n0,600,0\n", "are 0, which means"),
    ],
)
def test_doubts_are_voiced(tmp_path, content, message):
    with warned(message):
        read(tmp_path, content)


def test_distance_unit(tmp_path):
    assert all_distances(read(tmp_path, "7 3 0.5\n3 5 0.2\n", distance_unit="km"))[0, 1] == 500
