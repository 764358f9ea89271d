"""Whatever is written, in whatever dialect, is read back exactly or refused with a message."""

import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.sparse.csgraph import connected_components

import landscapes
from landscapes.io.tables.table import read_table
from landscapes.io.tables.writing import write_csv
from tests.landscapes.io.helpers import all_distances, quietly, write

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=50)
labels = st.text("0127bcöÅ=+-@' ,;\"", min_size=1, max_size=6).filter(
    lambda text: text == text.strip() and text != "-"
)
lengths = st.integers(100_000, 900_000_000).map(lambda hundredths: hundredths / 100)
patches = st.lists(
    st.tuples(labels.filter(lambda text: text[0] != "'"), lengths, lengths, lengths),
    min_size=1,
    max_size=6,
    unique_by=lambda row: row[0],
)
UNITS = {"length_unit": "m", "area_unit": "m2"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


@seeded
@given(
    rows=patches,
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|.", ",,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    title=st.sampled_from(["", "Patches of 2020", "Area, x; y"]),
    order=st.permutations(range(4)),
)
def test_dialects(folder, rows, marks, encoding, ending, quoting, title, order):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=marks[0], lineterminator=ending, quoting=quoting)
    cells = [
        [label, *(str(value).replace(".", marks[1]) for value in rest)] for label, *rest in rows
    ]
    writer.writerow([title])
    writer.writerows([row[place] for place in order] for row in [["ID", "x", "Y", "Area"], *cells])
    land = quietly(write(folder, text.getvalue().encode(encoding)), **UNITS)
    assert list(zip(map(str, land.ids), *land.xy.T, land.areas, strict=True)) == rows


@seeded
@given(st.lists(labels, min_size=1, max_size=5))
def test_written_text_is_no_formula_and_reads_back(folder, texts):
    write_csv(pd.DataFrame({"id": texts, "value": -1.5}), folder / "out.csv")
    with (folder / "out.csv").open(encoding="utf-8-sig", newline="") as file:
        for cell, value in list(csv.reader(file))[1:]:
            assert cell[0] not in "=+-@" or cell[1:].isdigit()
            assert value == "-1.5"
    assert (
        list(map(str, read_table(folder / "out.csv", expected=["id", "value"]).ids("id"))) == texts
    )


@pytest.mark.slow
@settings(seeded, max_examples=150)
@given(st.data())
def test_damage_never_gives_a_traceback(folder, data):
    files = [
        bytearray(b"id,x,y,area\na,1000,2000,30\nb,1500.5,2600,40\n"),
        bytearray(b",a,b\na,0,700\nb,700,0\n"),
    ]
    content = files[data.draw(st.integers(0, 1))]
    for _ in range(data.draw(st.integers(1, 4))):
        start = data.draw(st.integers(0, len(content)))
        junk = data.draw(st.lists(st.sampled_from(list(b',;\t\n" .-e19#\0\xff')), max_size=3))
        content[start : start + data.draw(st.integers(0, 12))] = junk
    try:
        land = quietly(write(folder, files[0]), distance_file=write(folder, files[1], "d.csv"))
    except landscapes.LandscapeError:
        return
    assert (land.areas > 0).all() and (all_distances(land) >= 0).all()


@settings(seeded, max_examples=25)
@given(
    st.integers(2, 6).flatmap(lambda size: st.permutations(range(size))),
    st.booleans(),
    st.randoms(use_true_random=False),
)
def test_distances_follow_their_ids(folder, order, as_list, random):
    size = len(order)
    half = np.triu([[random.randint(2, 9999) for _ in order] for _ in order], 1)
    matrix = pd.DataFrame(half + half.T, index=range(1, size + 1), columns=range(1, size + 1))
    shuffled = matrix.iloc[order, order]
    content = shuffled.stack().to_csv(header=False) if as_list else shuffled.to_csv()
    nodes = write(folder, "".join(f"{number} 5\n" for number in matrix.index))
    land = quietly(nodes, distance_file=write(folder, content, "d.csv"))
    np.testing.assert_array_equal(all_distances(land), matrix)


@settings(seeded, max_examples=25)
@given(arrays(bool, (5, 6), fill=st.nothing()).filter(np.any), st.sampled_from([4, 8]))
def test_masks_against_a_graph_of_cells(folder, mask, neighbours):
    header = "ncols 6\nnrows 5\nxllcorner 1000\nyllcorner 1000\ncellsize 2\n"
    rows = "\n".join(" ".join(map(str, row)) for row in mask.astype(int))
    land = quietly(write(folder, header + rows, "a.asc"), neighbours=neighbours)
    cells = np.argwhere(mask)
    joined = ((cells[:, None] - cells) ** 2).sum(axis=2) <= neighbours // 4
    groups = connected_components(joined)[1]
    np.testing.assert_allclose(land.areas, 4 * np.bincount(groups))
    middles = pd.DataFrame(cells).groupby(groups).mean().to_numpy()
    np.testing.assert_allclose(land.xy, [1001, 1009] + middles[:, ::-1] * [2, -2])


@settings(seeded, max_examples=25)
@given(
    st.integers(1, 400), st.sampled_from([0, 1, 5, 12.5, np.inf]), st.booleans(), st.integers(1, 30)
)
def test_pairs_of_centres_against_all_pairs(size, radius, periodic, side):
    xy = np.random.default_rng(size).integers(side, size=(size, 2)).astype(float)
    gaps = np.abs(xy[:, None] - xy)
    plain = np.linalg.norm(np.minimum(gaps, side - gaps) if periodic else gaps, axis=2)
    found = (
        landscapes.from_points(xy, period=side if periodic else None)
        .distance_matrix(radius)
        .tocoo()
    )
    expected = np.nonzero((plain <= radius) & ~np.eye(size, dtype=bool))
    np.testing.assert_array_equal((found.row, found.col), expected)
    np.testing.assert_allclose(found.data, plain[expected])
