"""A list's layout is taken on evidence. Without it the list is refused, and the cure works."""

from pathlib import Path

import networkx as nx
import pytest

import lsqctrl as lc
from tests.files.graphs.test_reader import links, quietly, read

PATH = links(nx.path_graph([4, 7, 9]))


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        ("line,bus0,bus1\n1,4,7\n2,7,9\n", "ends: bus0, bus1"),
        ("tbus;branch_id;fbus\n7;1;4\n9;2;7\n", "ends: fbus, tbus"),
        ("link_id,from_node_id,to_node_id\n1,4,7\n2,7,9\n", "ends: from_node_id, to_node_id"),
        ("v weight u\n7 1 4\n9 1 7\n", "ends: u, v; weight: weight"),
        ("node1,node2,name\n4,7,51\n7,9,52\n", "ends: node1, node2"),
        ("# id src dst\n1 4 7\n2 7 9\n", "ends: src, dst"),
        ("4 7 1\n7 9 1\n", "ends: column 1, column 2; weight: column 3"),
    ],
)
def test_the_graph_says_which_columns_became_its_ends_and_weights(content, columns):
    graph = read(content)
    assert (links(graph), graph.graph["columns"]) == (PATH, columns)


@quietly
@pytest.mark.parametrize("ends", ["up,down", "UP, down", ("up", 3), "2,3", [2, -2]])
@pytest.mark.parametrize("weight", ["b", 4, "4"])
def test_columns_are_chosen_by_name_or_by_number(ends, weight):
    graph = read("no,up,down,b\n1,4,7,0.5\n2,7,9,3\n", ends=ends, weight=weight)
    assert list(graph.edges(data="weight")) == [(4, 7, 0.5), (7, 9, 3)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ends": "up"}, "must name 2"),
        ({"ends": "up,up"}, "different columns"),
        ({"ends": "up,side"}, 'no column "side". Choose from up, down'),
        ({"ends": "up,down", "weight": "up"}, "two parts"),
    ],
)
def test_a_bad_choice_of_columns_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        read("up,down,b\n4,7,0.5\n7,9,3\n", **options)


@pytest.mark.parametrize(
    "content",
    [
        "1 2 2\n1 3 5\n1 4 3\n1 5 2\n",
        "2,1,2\n3,1,2\n4,1,5\n5,1,3\n",
        "1 2 3\n2 3 4\n3 4 1\n",
        "1 2 3\n3 4 1\n",
    ],
)
def test_a_bare_list_with_whole_weights_needs_no_option(content):
    expected = nx.parse_edgelist(
        content.replace(",", " ").splitlines(), nodetype=int, data=[("weight", int)]
    )
    assert links(read(content)) == links(expected)


@quietly
@pytest.mark.parametrize(
    ("content", "message", "cure"),
    [
        ("31 4 7\n32 7 9\n", "could be column 2 and column 3", {"ends": "2,3"}),
        ("4\tfeeds\t7\n7\tfeeds\t9\n", r"1 \(4\), 2 \(feeds\), 3 \(7\)", {"ends": "1,3"}),
        ("id,up,down\n4,4,7\n7,7,9\n", "id, up, down", {"ends": "up,down"}),
        ("year,up,down\n1999,4,7\n1999,7,9\n", "not named as the ends", {"ends": "up,down"}),
        ("from,to,source,target\n1,1,4,7\n1,2,7,9\n", "More than one pair", {"ends": "3,4"}),
        ("from,to,w,W\n4,7,1,2\n7,9,1,2\n", "could be the weight", {"weight": 3}),
        ("4,7,3,8,1\n7,9,2,6,4\n", "neither a square matrix", {"ends": "1,2"}),
    ],
)
def test_a_list_with_two_readings_is_refused_and_the_option_settles_it(content, message, cure):
    with pytest.raises(ValueError, match=f"{message}.*{next(iter(cure))}="):
        read(content)
    assert links(read(content, **cure)) == PATH


@pytest.mark.parametrize(
    ("content", "message", "mended"),
    [
        ("(4, 7)\n(7, 9)\n", "Remove the brackets", "4, 7\n7, 9\n"),
        ("4 hall\n7 lab\n9 roof\n#\n4 7\n7 9\n", "Delete the nodes", "4 7\n7 9\n"),
        (
            "id,from,to\n1,4,7\n2,7,9\nTotal,11,16\n",
            "line 4.*summary",
            "id,from,to\n1,4,7\n2,7,9\n",
        ),
        ("% bipartite\n4 7\n7 9\n", "delete that comment", "4 7\n7 9\n"),
        ("from,to\n4,7\nfrom,to\n7,9\n", "line 3 repeats the header", "from,to\n4,7\n7,9\n"),
    ],
)
def test_a_list_that_no_option_mends_is_refused_with_the_edit_that_does(content, message, mended):
    with pytest.raises(ValueError, match=message):
        read(content)
    assert links(read(mended)) == PATH


def test_a_list_of_neighbours_is_read_only_under_its_own_name():
    content = "7;4;9\n4\n9;2\n"
    with pytest.raises(ValueError, match=r"name in \.adjlist"):
        read(content)
    Path("g.adjlist").write_text(content)
    assert links(lc.read_graph("g.adjlist")) == links(nx.path_graph([4, 7, 9, 2]))


@pytest.mark.parametrize(
    "content", ["# time u v\n5 4 7\n10 7 9\n15 4 7\n", "4 7 1700000020\n7 9 1700000040\n"]
)
def test_a_log_is_sent_to_its_own_reader(content):
    with pytest.raises(ValueError, match="read_contacts"):
        read(content)
    assert lc.read_contacts("g").nodes == (4, 7, 9)


def test_a_table_of_nodes_is_no_list_of_links():
    with pytest.raises(ValueError, match="lists nodes, not links"):
        read("name;group\nhall;wired\nlab;wired\nroof;radio\n")


def test_a_list_that_happens_to_be_square_is_no_matrix():
    rows = [f"{k},{k + 1},{k + 0.5},{k + 20},{k + 30}\n" for k in range(1, 6)]
    with pytest.raises(ValueError, match="ends="):
        read("up,down,r,x,b\n" + "".join(rows))


@pytest.mark.parametrize(
    ("comment", "directed"),
    [
        ("# directed; one line for each feeder", True),
        ("% asym unweighted", True),
        ("# type: directed", True),
        ("# Undirected graph", False),
        ("# directed: false", False),
        ("% sym positive", False),
    ],
)
def test_a_comment_declares_the_direction(comment, directed):
    assert read(f"{comment}\n4 7\n7 9\n").is_directed() == directed


def test_a_hash_inside_a_cell_is_text():
    assert list(read("from,to\n5 #north,5 #south\n5 #south,6 #east\n")) == [
        "5 #north",
        "5 #south",
        "6 #east",
    ]


@pytest.mark.parametrize("slip", [0, 150, 399])
def test_one_space_among_tabs_separates_too(slip):
    lines = [f"{k}{' ' if k == slip else chr(9)}{k + 1}\n" for k in range(400)]
    assert links(read("".join(lines))) == links(nx.path_graph(401))


def test_a_first_row_of_words_that_could_be_a_header_gets_a_notice():
    with pytest.warns(lc.FileNotice, match=r"Took line 1 for a link.*ends="):
        read("up,down\nhall,lab\nlab,roof\n")
    assert list(lc.read_graph("g", ends="up,down")) == ["hall", "lab", "roof"]


@quietly
@pytest.mark.parametrize(
    "content",
    [
        "node_a,node_b,from,to\n4,7,0,15\n7,9,0,42\n",
        "start_node,end_node,from,to\n4,7,2020-01-01,2021-01-01\n7,9,2020-02-01,2022-01-01\n",
        "start,end,u,v\n4,7,110,3\n7,9,220,5\n",
    ],
)
def test_from_and_to_do_not_overrule_other_names_for_the_ends(content):
    with pytest.raises(ValueError, match="More than one pair"):
        read(content)
    assert links(read(content, ends=[1, 2])) == PATH


@quietly
@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("x1,y1,x2,y2\n0,0,0,1\n0,1,1,1\n1,1,2,1\n", "coordinates"),
        ('node,neighbours\n1,"2,3"\n2,1\n3,1\n', "lists several nodes"),
        ("source,target\nA,B;C\nB,C\nC,D\nD,A\n", "lists several nodes"),
        ("1,0,4,0\n2,4,0,4\n3,0,4,0\n", "matrix"),
    ],
)
def test_what_only_looks_like_a_list_of_links_is_refused(content, words):
    with pytest.raises(ValueError, match=words):
        read(content)


@pytest.mark.parametrize(("yes", "no"), [("true", "false"), ("1", "0")])
def test_a_column_named_directed_is_honoured(yes, no):
    graph = read(f"from_node_id,to_node_id,directed\n4,7,{yes}\n7,9,{no}\n")
    assert sorted(graph.edges) == [(4, 7), (7, 9), (9, 7)]


def test_lgl_is_not_taken_for_a_list_with_comments():
    with pytest.raises(ValueError, match="LGL"):
        read("# 1\n2 5\n3 6\n# 2\n4 7\n")
    assert links(read("# north\n4 7\n# south\n7 9\n")) == PATH
