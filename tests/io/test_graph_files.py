import gzip
import json
import random
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
import scipy.io

import gspt
from gspt.core.errors import InputError

KITE = [(1, 2), (2, 3), (1, 3), (3, 4)]
NAMED = [("Ann Lee", "Bo"), ("Bo", "José"), ("Ann Lee", "José"), ("José", "Di")]


def edge_set(edges):
    return {frozenset(edge) for edge in edges}


def rows(form, edges=KITE):
    return "".join(form.format(*edge) + "\n" for edge in edges)


@pytest.mark.parametrize(
    "text",
    [
        rows("{} {}"),
        rows("  {}\t{}  "),
        rows("{}, {},"),
        rows('"{}";"{}";0,5'),
        rows("{} {} 0,5"),
        rows("{}|{}"),
        rows("{},{},x;y"),
        2 * ("from,to\n" + rows("{},{}")),
        rows("{}.0 {}.000000e+00"),
        rows("{} {} {{'weight': 2, 'kind': 'a b'}}"),
        rows("{} {} # seen twice"),
        rows("{} {}\t7"),
        "1 2\n2\t3\n\n1 3\n  \n3 4",
        "% sym unweighted\n% 4 4 4\n" + rows("{} {}"),
        "My contacts\nExported on: 2024-01-02\n\nsource,target\n" + rows("{},{}") + ",,\n",
        "sep=;\nNode A;Node B\n" + rows("{};{}"),
        "Weight,Target,Source\n" + rows("9,{1},{0}"),
        "time,a,b\n" + rows("1,{},{}"),
        ",0,1\n" + rows("7,{},{}"),
        rows("2024-01-02 {} {}"),
        "```\n" + rows("{} {}") + "```\n",
        "100 1 2\n120 2 3\n120 1 3\n140 3 4\n160 4 3\n160 2 1\n",
        "*Network kite\n*Vertices 4\n*Arcslist\n1 2 3\n3 2 4\n",
        "*vertices 4\n*matrix\n0 1 1 0\n1 0 1 0\n1 1 0 2.5\n0 0 1 0\n",
        "%%MatrixMarket matrix coordinate real general\n4 4 5\n" + rows("{} {} 1.5") + "1 4 0\n",
        "%%MatrixMarket matrix array real symmetric\n4 4\n" + "\n".join("0110010010"),
    ],
)
def test_every_layout_gives_the_same_graph(write, text):
    graph = gspt.read_graph(write("graph", text))
    assert (list(graph), edge_set(graph.edges)) == ([1, 2, 3, 4], edge_set(KITE))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("header", ["", "From;To\r", "person;friend\r", "name_1;name_2\r"])
def test_names_as_labels(write, header, encoding):
    text = header + rows("{};{}", NAMED).replace("\n", "\r")
    graph = gspt.read_graph(write("graph.csv", text.encode(encoding)))
    assert edge_set(graph.edges) == edge_set(NAMED)
    assert any("Windows-1252" in note for note in graph.graph["notes"]) == (encoding == "cp1252")


@pytest.mark.parametrize("labels", [("a", "b", "c", "d"), ("n1", "n2", "n3", "n4"), "ijkl"])
def test_a_first_edge_is_not_taken_for_a_header(write, labels):
    edges = [labels[:2], labels[2:], labels[2:][::-1]]
    edges += [labels[1:3]] if labels == "ijkl" else []
    assert edge_set(gspt.read_graph(write("g", rows("{} {}", edges))).edges) == edge_set(edges)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1 2 3\n2 3 4 5\n3 4\n", "line 2 .*Adjacency lists"),
        ("1 2\n2 3 0.5\n3 4 0.5\n4 1 0.5\n", "line 2 .* has 3 columns"),
        ("0,1,1\n1,0,0\n1,0,0\n", "adjacency matrix"),
        (rows("{},{}") + "Total,12\n", "line 5 .*'Total' does not look like a node"),
        (rows("{},{}") + "#REF!,2\n", "'#REF!' does not look like a node"),
        (rows("{};{}") + "1.000;2\n", "'1.000' does not look like a node"),
        (rows("{},{}") + "5,\n", "line 5 .* lacks a node"),
        ("4 4\n" + rows("{} {}"), "numbers of nodes and edges"),
        ("Person,Friend\n" + rows("{},{}", NAMED), "may be a header or an edge"),
        ('a,b\nb,"c\nc,d\nd,a\n', "line 2: a quotation mark"),
        ("source,target\n", "no edges"),
        (rows("{},{}", NAMED) + "Total,4\n", "'4' does not look like a node"),
        (rows("{},{}", NAMED) + "JOSÉ,Bo\n", "'JOSÉ' and 'José' may be one node or two"),
        ("% bip unweighted\n1 1\n1 2\n", "bipartite"),
        ("*Vertices 3\n*Edges\n1 4\n", "line 3: '4' is not a node number from 1 to 3"),
        ("*Vertices 99999999999\n", "number of nodes must be"),
        ("%%MatrixMarket matrix coordinate pattern general\n3 3 2\n1 2\n", "announces 2"),
        ("%%MatrixMarket matrix coordinate pattern general\n3 4 1\n1 2\n", "3 by 4"),
        ("graph [ node [ id 1 ] edge [ source 1 target 2 ] ]", "GML"),
        ("<graphml><graph><node id='a'/>", "truncated"),
        ("<?xml version='1.0'?><gexf/>", "not GraphML"),
        ("digraph G {\n a -> b\n}", "DOT"),
    ],
)
def test_what_could_be_misread_is_refused(write, text, cause):
    with pytest.raises(InputError, match=cause):
        gspt.read_graph(write("graph", text))


def test_a_time_column_like_the_labels_needs_the_option(write):
    rng = random.Random(1)
    contacts = [(step // 3, *rng.sample(range(20), 2)) for step in range(60)]
    path = write("contacts.txt", rows("{} {} {}", contacts))
    with pytest.raises(InputError, match="ambiguous.*--columns 2,3"):
        gspt.read_graph(path)
    assert edge_set(gspt.read_graph(path, (2, 3)).edges) == edge_set(row[1:] for row in contacts)


def test_columns_by_name_and_as_a_waiver(write):
    path = write("g.csv", "Person,Friend\n" + rows("{},{}", NAMED))
    assert len(gspt.read_graph(path, "friend,person")) == 4
    assert len(gspt.read_graph(path, "1,2")) == 6
    with pytest.raises(InputError, match="no column 'Fiend'"):
        gspt.read_graph(path, "Person,Fiend")


@pytest.mark.parametrize("seed", range(12))
def test_integer_weights_are_never_taken_for_nodes(write, seed):
    rng = random.Random(seed)
    graph = nx.gnm_random_graph(rng.randint(8, 60), 25 + 10 * seed, seed=seed)
    edges = [(a, b, rng.randint(1, 5)) for a, b in graph.edges]
    read = gspt.read_graph(write("g.txt", rows("{} {} {}", edges)))
    assert edge_set(read.edges) == edge_set(graph.edges)


@pytest.mark.parametrize("writer", [nx.write_gml, nx.write_graphml, nx.write_pajek])
def test_files_that_networkx_writes(tmp_path, writer):
    graph = nx.MultiDiGraph([*NAMED, ("Bo", "Ann Lee"), ("Di", "Di")])
    graph.add_node("alone")
    writer(graph, tmp_path / "plain")
    (tmp_path / "zipped").write_bytes(gzip.compress((tmp_path / "plain").read_bytes()))
    read = gspt.read_graph(tmp_path / "zipped")
    assert (set(read), edge_set(read.edges)) == (set(graph), edge_set(NAMED))
    summary = gspt.graph_summary(tmp_path / "plain")
    assert (summary.repeats_merged, summary.self_loops_dropped, summary.components) == (1, 1, 2)


def test_gml_with_undeclared_repeats_and_shared_labels(write):
    nodes = 'node [ id 1 label "x" ] node [ id 2 label "x" ]'
    graph = gspt.read_graph(write("g.gml", f"graph [ {nodes} {'edge [ source 1 target 2 ]' * 2} ]"))
    assert list(graph.edges) == [(1, 2)]


def test_the_summary_agrees_with_networkx(tmp_path):
    graph = nx.powerlaw_cluster_graph(200, 3, 0.5, seed=2)
    scipy.io.mmwrite(tmp_path / "g.mtx", nx.to_scipy_sparse_array(graph))
    summary = gspt.graph_summary(tmp_path / "g.mtx")
    degrees = np.array([degree for _, degree in graph.degree])
    assert (summary.nodes, summary.edges) == (200, graph.number_of_edges())
    assert summary.clustering == pytest.approx(nx.transitivity(graph))
    assert summary.mean_square_degree == pytest.approx(np.mean(degrees**2))


def test_the_command(write):
    path = write("g.csv", "a,b,c\n" + rows("x,{},{}"))
    command = [sys.executable, "-m", "gspt", "graph", str(path), "--columns", "b,c", "--json"]
    answer = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert (answer["nodes"], answer["edges"], answer["clustering"]) == (4, 4, 0.6)
