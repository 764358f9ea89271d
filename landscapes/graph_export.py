"""Patches and their links as a networkx graph."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd
from scipy import sparse

from landscapes.kernels import Kernel
from landscapes.memory import require_memory

if TYPE_CHECKING:
    import networkx

_BYTES_AN_EDGE = 400


def graph_of(
    ids: list[Any],
    nodes: pd.DataFrame,
    matrix: sparse.csr_array,
    *,
    carrying: str,
    kernel: Kernel | None,
    directed: bool,
    about: Mapping[str, Any],
) -> networkx.Graph:
    """Edges hold the matrix's values under the name `carrying`, and the kernel's as "weight"."""
    import networkx

    require_memory(
        matrix.nnz * _BYTES_AN_EDGE,
        f"A networkx graph of {matrix.nnz:,} links",
        "Use a smaller max_distance.",
    )
    graph = networkx.DiGraph(**about) if directed else networkx.Graph(**about)
    graph.add_nodes_from(zip(ids, nodes.to_dict("records"), strict=True))

    links = matrix.tocoo()
    keep = slice(None) if directed else links.col < links.row
    values = {carrying: links.data[keep]}
    if kernel is not None:
        values["weight"] = kernel(links.data[keep])
    records = pd.DataFrame(values).to_dict("records")
    graph.add_edges_from(
        (ids[source], ids[target], record)
        for source, target, record in zip(links.col[keep], links.row[keep], records, strict=True)
    )
    return graph
