"""What a format declares is honoured, and a format that is not read is refused by name."""

import json

import networkx as nx
import numpy as np
import pytest
from scipy import io as scipy_io
from scipy import sparse

import lsqctrl as lc
from tests.files.graphs.test_reader import links, read
from tests.files.tables.test_reader import saved


def graphml(body, keys=""):
    spaces = 'xmlns="http://graphml.graphdrawing.org/xmlns"'
    spaces += ' xmlns:y="http://www.yworks.com/xml/graphml"'
    return f'<graphml {spaces}>{keys}<graph edgedefault="undirected">{body}</graph></graphml>'


def edges(graph):
    return list(graph.edges(data="weight"))


NODES = '<node id="p"/><node id="q"/><node id="r"/>'
LINKS = '<edge source="p" target="q"/><edge source="q" target="r"><data key="k"> 6 </data></edge>'


@pytest.mark.parametrize("scope", ['for="all"', 'for="edge"', ""])
def test_graphml_s_default_weighs_the_edges_that_have_no_weight(scope):
    key = f'<key id="k" {scope} attr.name="weight" attr.type="int"><default> 3 </default></key>'
    assert edges(read(graphml(NODES + LINKS, key))) == [("p", "q", 3), ("q", "r", 6)]


def test_graphml_s_values_may_be_padded():
    key = '<key id="k" for="node" attr.name="live" attr.type="boolean"/>'
    graph = read(graphml('<node id="p"><data key="k">\n false\n</data></node>', key))
    assert graph.nodes["p"] == {"live": False}


def test_a_number_that_might_be_the_weight_is_named_and_can_be_chosen():
    key = '<key id="k" for="edge" attr.name="Rate" attr.type="int"><default>2</default></key>'
    with pytest.warns(lc.FileNotice, match=r"Rate.*weight="):
        assert edges(read(graphml(NODES + LINKS, key))) == [("p", "q", 1), ("q", "r", 1)]
    graph = lc.read_graph("g", weight="rate")
    assert edges(graph) == [("p", "q", 2), ("q", "r", 6)]
    assert graph.graph["columns"] == "weight: Rate"
    with pytest.raises(ValueError, match="Choose from Rate"):
        lc.read_graph("g", weight="speed")
    with pytest.raises(ValueError, match="Leave out ends="):
        lc.read_graph("g", ends="a,b")


def test_an_edge_may_have_its_own_direction():
    body = '<edge source="p" target="q" directed="true"/><edge source="q" target="r"/>'
    assert list(read(graphml(NODES + body)).edges) == [("p", "q"), ("q", "r"), ("r", "q")]


def test_yed_s_labels_name_the_nodes_and_its_groups_are_no_nodes():
    def node(name, text):
        shape = f"<y:ShapeNode><y:NodeLabel>{text}</y:NodeLabel></y:ShapeNode>"
        return f'<node id="{name}"><data key="d">{shape}</data></node>'

    inner = (
        node("n0::n0", "pump") + node("n0::n1", "tank") + '<edge source="n0::n0" target="n0::n1"/>'
    )
    body = f'<node id="n0" yfiles.foldertype="group"><graph>{inner}</graph></node>'
    body += node("n1", "well") + '<edge source="n1" target="n0::n0"/>'
    graph = read(graphml(body, '<key for="node" id="d" yfiles.type="nodegraphics"/>'))
    assert (len(graph), links(graph)) == (3, links(nx.path_graph(["well", "pump", "tank"])))


@pytest.mark.parametrize("ends", [[(0, 1), (1, 2)], [(30, 10), (10, 20)]])
def test_json_links_go_by_position_or_by_name(ends):
    document = {
        "nodes": [{"name": name} for name in (30, 10, 20)],
        "links": [{"source": i, "target": j} for i, j in ends],
    }
    assert links(read(json.dumps(document))) == links(nx.path_graph([30, 10, 20]))


def test_json_links_that_could_go_either_way_are_refused():
    document = {"nodes": [{"name": k} for k in (1, 2, 3)], "links": [{"source": 1, "target": 2}]}
    with pytest.raises(ValueError, match='Give each node an "id"'):
        read(json.dumps(document))
    document["nodes"] = [{"id": k} for k in (1, 2, 3)]
    assert list(read(json.dumps(document)).edges) == [(1, 2)]


def test_graphology_declares_its_direction_and_attributes():
    document = {
        "options": {"type": "directed"},
        "nodes": [{"key": "p"}, {"key": "q"}],
        "edges": [{"source": "q", "target": "p", "attributes": {"weight": 4}}],
    }
    assert edges(read(json.dumps(document))) == [("q", "p", 4)]


def test_json_s_ends_have_usual_names_or_are_chosen():
    assert edges(read('{"edges": [{"to": 5, "from": 6}]}', directed=True)) == [(6, 5, 1)]
    with pytest.raises(ValueError, match=r"has up, down, but not both.*ends="):
        read('{"edges": [{"up": 5, "down": 6}]}')
    assert edges(lc.read_graph("g", ends="up,down")) == [(5, 6, 1)]


def test_gml_from_graphviz_leaves_a_missing_weight_empty():
    nodes = 'node [ id 0 name "p" ] node [ id 1 name "q" ] node [ id 2 name "r" ]'
    arcs = 'edge [ id 1 source 0 target 1 weight 2.5 ] edge [ id 2 source 1 target 2 weight "" ]'
    assert edges(read(f"graph [ version 2 {nodes} {arcs} ]")) == [("p", "q", 2.5), ("q", "r", 1)]


def test_pajek_may_mix_arcs_and_edges_below_a_comment():
    content = '% site\n*Vertices 3\n1 "old mill"\n2 "q"\n3 "r"\n*Arcs\n1 2 0.5\n*Edges\n2 3\n'
    assert edges(read(content)) == [("old mill", "q", 0.5), ("q", "r", 1), ("r", "q", 1)]


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "dia", "bsr"])
def test_a_sparse_matrix_is_read_in_any_layout(layout):
    graph = nx.wheel_graph(range(1, 7))
    matrix = nx.to_scipy_sparse_array(graph, format=layout)
    assert links(read(saved(sparse.save_npz, matrix))) == links(graph)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("/* plant */\nstrict digraph {\n p -> q\n}\n", "DOT.*gv2gml"),
        ("% two buses\nfunction mpc = tiny\nmpc.bus = [1 3; 2 1];\n", "MATPOWER.*writematrix"),
        (saved(scipy_io.savemat, {"mpc": {"bus": np.eye(2), "branch": np.eye(2)}}), "MATPOWER"),
        ("version https://git-lfs.github.com/spec/v1\noid sha256:0\nsize 9\n", "git lfs pull"),
        ("nodedef>name VARCHAR\np\n", "GDF"),
        ('<?xml version="1.0"?><svg/>', "<svg>, and not GraphML or GEXF"),
        ('<!DOCTYPE g [<!ENTITY a "a">]><gexf>&a;</gexf>', "entities"),
        ("*Vertices 9999999999\n*Edges\n", "nodes"),
        (saved(sparse.save_npz, sparse.coo_array((10**9, 10**9))), "nodes"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "file",
)
def test_what_is_not_read_is_refused_by_name(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_the_arrows_of_vis_js_give_direction():
    edges = [{"from": 1, "to": 2, "arrows": "to"}, {"from": 2, "to": 3}]
    assert sorted(read(json.dumps({"edges": edges})).edges) == [(1, 2), (2, 3), (3, 2)]


def test_links_by_position_among_numbered_nodes_are_not_taken_for_ids():
    document = {"nodes": [{"id": 1}, {"id": 2}], "links": [{"source": 0, "target": 1}]}
    with pytest.raises(ValueError, match="remove the nodes' ids"):
        read(json.dumps(document))
    assert read(json.dumps(document | {"nodes": [{}, {}]})).size() == 1
