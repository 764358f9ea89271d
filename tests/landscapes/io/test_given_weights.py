import io
import warnings

import networkx
import numpy as np
import pandas as pd
import pytest

import landscapes
from landscapes.storage import fingerprint, pack, unpack
from tests.landscapes.io.helpers import STRICT, meadows, quietly, refused, warned, write

pytestmark = STRICT
# A row for each source. No relabelling turns it into its transpose.
FLOWS = np.array(
    [
        [0, 0.5, 0, 0, 0.125],
        [0.25, 0, 0.75, 0, 0],
        [0, 0, 0, 0.0625, 0],
        [0.375, 0, 0, 0, 0.875],
        [0, 0, 0.3125, 0, 0],
    ]
)
NAMES, NUMBERS, ORDER = list("ABCDE"), [1, 2, 3, 4, 5], [3, 0, 4, 2, 1]
CODES = [17, 4, 230, 9, 51]


def sites(folder, ids):
    rows = (f"{name},{1000 * row},{300 * row**2},{100 + row}\n" for row, name in enumerate(ids))
    return write(folder, "id,x,y,area\n" + "".join(rows))


def read(folder, content, ids=NAMES, **options):
    path = None if ids is None else sites(folder, ids)
    return landscapes.read(path, weight_file=write(folder, content, "flows.csv"), **options)


def by_source(land):
    return land.kernel_matrix(landscapes.Exponential(1), area_exponent=0).toarray().T


def frame(ids, values=FLOWS):
    return pd.DataFrame(values, ids, ids)


def links(ids, columns=("from", "to", "weight")):
    rows = [(ids[i], ids[j], FLOWS[i, j]) for i, j in zip(*FLOWS.nonzero(), strict=True)]
    return pd.DataFrame(rows, columns=columns)


def savetxt(values, **options):
    np.savetxt(text := io.StringIO(), values, **options)
    return text.getvalue()


def headed(prefix, start=1):
    return pd.DataFrame(FLOWS, NUMBERS, [f"{prefix}{n + start}" for n in range(5)])


WRITE_TABLE = {"sep": " ", "index_label": False, "quoting": 2}
BORDERED = np.block([[np.zeros((1, 1)), np.array([NUMBERS])], [np.c_[NUMBERS], FLOWS]])
MATRICES = {
    "bare": (NAMES, frame(NAMES).to_csv(index=False, header=False)),
    "numpy": (CODES, savetxt(FLOWS)),
    "numpy with a comment": (CODES, savetxt(FLOWS, delimiter=",", header="larvae by source")),
    "ids in a border": (NUMBERS, savetxt(BORDERED)),
    "pandas": (NAMES, pd.DataFrame(FLOWS).to_csv()),
    "pandas, on a map from 1": (NUMBERS, pd.DataFrame(FLOWS).to_csv()),
    "pandas without its index": (NAMES, pd.DataFrame(FLOWS).to_csv(index=False)),
    "write.csv": (CODES, headed("V").to_csv(quoting=2)),
    "write.table": (NAMES, headed("X").to_csv(**WRITE_TABLE)),
    "writetable": (NAMES, headed("Var").to_csv(index=False)),
    "shuffled": (NAMES, frame(NAMES).iloc[ORDER, ORDER[::-1]].to_csv()),
    "shuffled numbers": (CODES, frame(CODES).iloc[ORDER, ORDER].to_csv()),
    "named corner": (CODES, frame(CODES).to_csv(index_label="from/to")),
    "header only": (CODES, frame(CODES).iloc[ORDER, ORDER].to_csv(index=False)),
    "row names only": (NAMES, frame(NAMES).iloc[ORDER, ORDER].to_csv(header=False)),
    "an empty column": (NAMES, frame(NAMES).to_csv().replace("\n", "\n,").join([",", ""])),
    "R's X": (CODES, frame(CODES).add_prefix("X", axis=1).to_csv()),
    "German Excel": (NAMES, frame(NAMES).to_csv(sep=";", decimal=",").encode("utf-16")),
    "R's dots and X": (
        ["A-1", "7a", "C", "D", "E"],
        frame(["A-1", "7a", "C", "D", "E"]).rename(columns={"A-1": "A.1", "7a": "X7a"}).to_csv(),
    ),
    "empty diagonal": (CODES, frame(CODES, FLOWS + np.diag([np.nan] * 5)).to_csv()),
    "NA diagonal": (NAMES, savetxt(FLOWS + np.diag([np.nan] * 5))),
}


@pytest.mark.parametrize("name", MATRICES)
def test_matrices(tmp_path, name):
    ids, content = MATRICES[name]
    land = read(tmp_path, content, ids, sources="rows")
    assert land.weighted and land.ids.tolist() == ids and "retention" not in land.attributes
    np.testing.assert_array_equal(by_source(land), FLOWS)
    columns = read(tmp_path, content, ids, sources="columns")
    np.testing.assert_array_equal(by_source(columns), FLOWS.T)
    with refused("not symmetric.*sources='rows'.*sources='columns'"):
        read(tmp_path, content, ids)


@pytest.mark.parametrize("name", MATRICES)
def test_matrices_without_sites(tmp_path, name):
    ids, content = MATRICES[name]
    land = read(tmp_path, content, None, sources="rows")
    order = land.positions(ids) if set(land.ids) == set(ids) else range(5)
    assert land.xy is None and (land.areas == 1).all() and land.name == "flows"
    np.testing.assert_array_equal(by_source(land)[np.ix_(order, order)], FLOWS)
    path = tmp_path / "flows.csv"
    assert fingerprint(landscapes.read(path, weight_file=path, sources="rows")) == fingerprint(land)


MELTED = frame(NAMES).stack().rename_axis(["Var1", "Var2"]).rename("value").reset_index()
TRACKED = links(CODES, ["release_site", "settle_site", "probability"])
NAMED = {
    "plain": (NAMES, links(NAMES).to_csv(index=False)),
    "sink first": (CODES, links(CODES, ["source", "sink", "p"]).iloc[:, [1, 0, 2]].to_csv()),
    "weight first": (NAMES, links(NAMES, ["Origin", "Dest", "z"]).iloc[:, ::-1].to_csv(sep="\t")),
    "write.table of a subset": (
        CODES,
        links(CODES).set_axis(range(3, 27, 3)).to_csv(**WRITE_TABLE),
    ),
    "particle tracking": (CODES, TRACKED.assign(release_lon=3.5, dist_km=8).iloc[:, ::-1].to_csv()),
    "with the number released": (
        NAMES,
        links(NAMES, ["source", "sink", "settled"]).assign(larvae_released=1000).to_csv(),
    ),
    "regions before ids": (
        NUMBERS,
        links(NUMBERS, ["from_id", "to_id", "p"])
        .assign(from_zone=1, to_zone=2)
        .iloc[:, ::-1]
        .to_csv(),
    ),
    "with zeros": (NAMES, MELTED.set_axis(["reef_from", "reef_to", "flow"], axis=1).to_csv()),
}
UNNAMED = {
    "bare": (CODES, links(CODES).to_csv(index=False, header=False)),
    "numpy": (NUMBERS, savetxt(links(NUMBERS))),
    "write.csv": (CODES, links(CODES, ["V1", "V2", "V3"]).to_csv(quoting=2)),
    "pandas": ([0, 1, 2, 3, 4], links(range(5), range(3)).to_csv()),
    "pandas without its index": ([0, 1, 2, 3, 4], links(range(5), range(3)).to_csv(index=False)),
}


@pytest.mark.parametrize("name", NAMED)
def test_lists_whose_header_shows_the_direction(tmp_path, name):
    ids, content = NAMED[name]
    land = read(tmp_path, content, ids)
    np.testing.assert_array_equal(by_source(land), FLOWS)
    assert land.distances.matrix.nnz == 8
    alone = read(tmp_path, content, None)
    assert alone.ids.tolist() == sorted(ids)
    np.testing.assert_array_equal(by_source(alone.subset(alone.positions(ids))), FLOWS)


@pytest.mark.parametrize("name", UNNAMED)
def test_lists_that_do_not_show_it(tmp_path, name):
    ids, content = UNNAMED[name]
    with warned("from its first id to its second"):
        np.testing.assert_array_equal(by_source(read(tmp_path, content, ids)), FLOWS)
    np.testing.assert_array_equal(by_source(read(tmp_path, content, ids, sources="rows")), FLOWS)
    assert (by_source(read(tmp_path, content, ids, sources="columns")) == FLOWS.T).all()


def test_a_melted_matrix_needs_sources(tmp_path):
    with refused("not symmetric"):
        read(tmp_path, MELTED.to_csv())
    assert (by_source(read(tmp_path, MELTED.to_csv(), sources="columns")) == FLOWS.T).all()


def test_a_symmetric_matrix_does_not(tmp_path):
    land = read(tmp_path, savetxt(FLOWS + FLOWS.T))
    assert not land.distances.directed and (by_source(land) == FLOWS + FLOWS.T).all()


UPPER = np.triu(FLOWS + FLOWS.T)
ONCE = "".join(f"{i + 1}\t{j + 1}\t{UPPER[i, j]}\n" for i, j in np.argwhere(UPPER))


@pytest.mark.parametrize(
    "content",
    [
        ONCE,
        "from\tto\tprobability\n" + ONCE,
        savetxt(UPPER),
        savetxt(np.where(np.tri(5), UPPER.T, np.nan)),
        savetxt(UPPER + UPPER.T),
    ],
)
def test_links_that_act_both_ways(tmp_path, content):
    land = read(tmp_path, content, NUMBERS, sources="both")
    assert not land.distances.directed and (by_source(land) == FLOWS + FLOWS.T).all()


def test_distances_given_as_weights(tmp_path):
    xy = landscapes.read(sites(tmp_path, NAMES)).xy
    metres = np.hypot(*(xy[:, None] - xy).T)
    with warned("grow with the distance.*distance_file"):
        read(tmp_path, savetxt(metres))
    read(tmp_path, savetxt(np.exp(-metres / 900) - np.eye(5)))
    read(tmp_path, savetxt(1 - np.eye(5)))


def test_a_matrix_without_ids_beside_numbers_out_of_order(tmp_path):
    with warned("follow the map's rows, whose ids begin 3, 1, 2"):
        land = read(tmp_path, savetxt(FLOWS), [3, 1, 2, 5, 4], sources="rows")
    assert (by_source(land) == FLOWS).all()


@pytest.mark.parametrize(("ids", "start"), [(NAMES, 0), (NAMES, 1), (NUMBERS, 0), (range(5), 1)])
def test_numbers_that_count_the_rows(tmp_path, ids, start):
    with warned(f"count its rows from {start}"):
        land = read(tmp_path, links(range(start, start + 5)).to_csv(index=False), ids)
    np.testing.assert_array_equal(by_source(land), FLOWS)
    with refused("names the ids"):
        read(tmp_path, links(range(start, start + 5)).to_csv(index=False), [1, 2, 3, 4, 6])


def test_a_cross_table_that_is_not_square(tmp_path):
    table = frame(CODES).drop(columns=[4]).to_csv()
    land = read(tmp_path, table, CODES, sources="rows")
    np.testing.assert_array_equal(by_source(land), FLOWS * [1, 0, 1, 1, 1])


def test_a_workbook(tmp_path):
    pytest.importorskip("openpyxl")
    frame(CODES).to_excel(path := tmp_path / "flows.xlsx")
    land = landscapes.read(sites(tmp_path, CODES), weight_file=path, sources="rows")
    np.testing.assert_array_equal(by_source(land), FLOWS)


RING = [[0, 0.5, 0], [0, 0, 0.25], [2, 0, 0]]
THREE = {
    "0,0.5,0\n0,0,0.25\n2,0,0\n": RING,
    "V1,V2,V3\n0,0.5,0\n0,0,0.25\n2,0,0\n": RING,
    ",V1,V2,V3\n1,0,0.5,0\n2,0,0,0.25\n3,2,0,0\n": RING,
    "from,to,weight\n1,2,0.5\n2,3,0.25\n3,1,2\n": RING,
    ",from,to,weight\n1,1,2,0.5\n2,2,3,0.25\n3,3,1,2\n": RING,
    "a,b,c\n1,2,0.5\n2,3,0.25\n3,1,2\n": RING,
    "1,2,0.5\n2,3,0.25\n3,1,2\n1,3,0\n": RING,
    "1,2,0.5\n2,3,0.25\n": [[0, 0.5, 0], [0, 0, 0.25], [0, 0, 0]],
    "0,12,0\n5,0,3\n0,7,0\n": [[0, 12, 0], [5, 0, 3], [0, 7, 0]],
    ",1,2,3\n1,0,1,0\n2,2,0,3\n3,0,1,0\n": [[0, 1, 0], [2, 0, 3], [0, 1, 0]],
}


@pytest.mark.parametrize("content", THREE)
def test_three_patches(tmp_path, content):
    assert by_source(read(tmp_path, content, [1, 2, 3], sources="rows")).tolist() == THREE[content]


@pytest.mark.parametrize(
    "content", [",1,2\n1,0,3\n2,1,0\n", "id,1,2\n1,0,3\n2,1,0\n", "0,3\n1,0\n"]
)
def test_two_patches(tmp_path, content):
    for ids in ([1, 2], None):
        assert by_source(read(tmp_path, content, ids, sources="rows")).tolist() == [[0, 3], [1, 0]]


LIST = "from,to,weight\nA,B,1\nB,A,2\nC,D,1\nD,E,1\n"


@pytest.mark.parametrize(
    ("content", "ids", "options", "message"),
    [
        ("1,2,0.5\n2,3,0.25\n3,1,2\n", [1, 2, 3], {}, "a matrix or a list"),
        ("0,1,0.5\n1,2,0.25\n2,0,2\n", [1, 2, 3], {}, "a matrix or a list"),
        ("1,2,0.5\n2,3,0.25\n3,1,2\n", None, {}, "a matrix or a list"),
        (LIST + "A,B,3\n", NAMES, {}, "different weights for the same pair: A to B.*add them up"),
        (LIST + "A,C,-9999\n", NAMES, {}, "negative or infinite weights: A to C"),
        (LIST + "A,C,Inf\n", NAMES, {}, "negative or infinite"),
        (LIST + "Total,,5\n", None, {}, "Row 6 of flows.csv needs two ids"),
        ("site,A,B,C,D,E\n", NAMES, {}, "0 rows"),
        (LIST + "A,F,1\n", NAMES, {}, "names the ids F"),
        (LIST + "A,C,many\n", NAMES, {}, "not a number in row 6"),
        (LIST, NAMES, {"sources": "columns"}, "'from' holds the sources"),
        (LIST, NAMES, {"sources": "cols"}, "columns"),
        (LIST, NAMES, {"distance_file": "d.csv"}, "exclude each other"),
        (LIST, NAMES, {"resistance": "r.tif"}, "exclude each other"),
        (LIST, NAMES, {"distance": "edge"}, "exclude each other"),
        (LIST, NAMES, {"distance_unit": "km"}, "distance_unit does not apply"),
        (LIST, None, {"area_unit": "ha"}, "area_unit does not apply"),
        (LIST.replace("weight", "distance"), NAMES, {}, "Distances go in distance_file"),
        (LIST.replace("weight", "year"), NAMES, {}, "holds the weights"),
        (LIST.replace("weight", "km"), NAMES, {}, "Distances go in distance_file"),
        (LIST, NAMES, {"sources": "both"}, "same pair: .*A to B.*one weight for both ways"),
        ("from,to,jan,feb\nA,B,1,2\n", NAMES, {}, "holds the weights"),
        ("from,to,weight\nA,B,0\n", NAMES, {}, "links no two patches"),
        ("from,to,weight\n", NAMES, {}, "flows.csv"),
        ("from,to,weight\n", None, {}, "flows.csv"),
        (savetxt(FLOWS[:4, :4]), NAMES, {}, "matrix of 4 patches, and the map has 5"),
        (savetxt(FLOWS[:, :4]), None, {}, "5 rows and 4 columns"),
        (frame(NUMBERS).iloc[:, ORDER].to_csv(), NUMBERS, {}, "Put both in one order"),
        (frame([*"ABCD", "Grand Total"]).to_csv(), None, {}, "a margin, 'Grand Total'"),
        ("%%MatrixMarket matrix coordinate real\n5 5 1\n1 2 3\n", NUMBERS, {}, "Matrix Market"),
    ],
)
def test_refusals(tmp_path, content, ids, options, message):
    with refused(message):
        read(tmp_path, content, ids, **options)


def test_sources_alone_names_the_cure(tmp_path):
    with refused("both the map and weight_file"):
        landscapes.read(write(tmp_path, savetxt(FLOWS)), sources="rows")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (LIST + "A,C,NA\n", "lacks 1 weight"),
        (LIST.replace("weight", "weight\nA,C,"), "lacks 1 weight"),
        (LIST + "A,B,1\n", "repeats 1 link, counted once"),
        (LIST.replace("B,A,2\n", ""), "No link in flows.csv has a way back.*sources='both'"),
    ],
)
def test_doubts(tmp_path, content, message):
    with warned(message):
        assert by_source(read(tmp_path, content))[0].tolist() == [0, 1, 0, 0, 0]


def test_self_links_become_a_column_that_follows_the_patches(tmp_path):
    content = savetxt(FLOWS + np.diag([0.5, 0, 3, 0, 1]))
    with warned("Self-links do not act, in 2 patches.*'retention'"):
        land = read(tmp_path, content, sources="rows", where="id <> 'A'", min_area=102)
    assert land.column("retention").tolist() == [3, 0, 1]
    np.testing.assert_array_equal(by_source(land), FLOWS[2:, 2:])
    description, arrays = pack(land)
    again = unpack(description, {name: values for name, (_, values) in arrays.items()})
    assert again.weighted and fingerprint(again) == fingerprint(land)
    assert fingerprint(read(tmp_path, savetxt(FLOWS), sources="rows")) != fingerprint(
        read(tmp_path, savetxt(FLOWS), sources="columns")
    )


def test_outlines_and_a_column_that_has_the_name(tmp_path):
    path = write(tmp_path, "0.5,1,0\n1,0,2\n0,2,0\n")
    with warned("'retention_of_links'"):
        land = landscapes.from_geodataframe(meadows().assign(retention=7), weight_file=path)
    assert land.column("retention").tolist() == [7] * 3
    assert land.column("retention_of_links").tolist() == [0.5, 0, 0]


def test_self_links_of_a_graph():
    graph = networkx.DiGraph()
    graph.add_weighted_edges_from([("a", "b", 2), ("b", "b", 0.5)])
    with warned("Self-links do not act, in 1 patch"):
        assert landscapes.from_networkx(graph).column("retention").tolist() == [0, 0.5]
    with warned("Self-links were left out"):
        assert landscapes.from_networkx(graph, distance="weight").attributes.empty


@pytest.mark.parametrize(
    "content",
    [
        savetxt(FLOWS + np.eye(5)),
        savetxt(FLOWS * 1000),
        "A,A,500\nA,B,900\nB,C,900\nC,D,900\nD,E,900\n",
        "from,to,larvae\nA,B,900\nB,C,900\nC,D,900\nD,E,900\n",
    ],
)
def test_flows_given_as_distances(tmp_path, content):
    path = write(tmp_path, content, "flows.csv")
    with (
        warnings.catch_warnings(action="error"),
        pytest.raises(
            (landscapes.LandscapeError, landscapes.LandscapeWarning), match="weight_file"
        ),
    ):
        landscapes.read(sites(tmp_path, NAMES), distance_file=path, distance_unit="m")


@pytest.mark.real_data
def test_published_flows(real_data):
    import metapop

    def eigenvalue(land):
        model = metapop.incidence_function(
            emigration_exponent=0, extinction=0.2, extinction_exponent=0
        )
        return next(iter(metapop.analyze_persistence(model, land).summary().values()))

    reefs = quietly(
        real_data / "reefs/PH_reef_centroids_3776.csv",
        weight_file=real_data / "reefs/xyzlist_Acroporamillepora_2011_DJF.csv",
    )
    assert np.count_nonzero(reefs.column("retention")) == 2635
    assert eigenvalue(reefs) == pytest.approx(0.717424, abs=1e-6)
    coast = quietly(weight_file=real_data / "larvae-chile/chile_loco.csv", sources="columns")
    assert coast.ids.tolist() == list(range(1, 90))
    assert eigenvalue(coast) == pytest.approx(16.773704, abs=1e-6)
