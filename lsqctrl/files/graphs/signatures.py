"""What a text says of itself: the marks of its format, and the comments at its head."""

import re

from lsqctrl.files.graphs.links import Links
from lsqctrl.files.notices import Notify

_OPENING = 10_000  # Characters from which the format is told.
_COMMENTS = re.compile(r"(?:\s*+(?:(?:#|%|//).*+|/\*(?s:.*?)\*/))*+\s*+")
#: The formats that are read, by how they start.
_FORMATS = {
    "market": r"(?i)%+\s?MatrixMarket",
    "xml": r"(?i)<(\?xml|!|graphml|gexf)",
    "json": r'(//.*\n\s*)?(\{\s*["}/]|\[\s*[\[{])',
    "adjacency": r"#.*\n# GMT ",
}
MATPOWER = (
    "a MATPOWER case. Save the ends of its branches, less any out of service, from MATLAB: "
    "writematrix(mpc.branch(:, 1:2), 'lines.csv')."
)
_AS_LIST = "Save its links as GraphML, or as a table with the columns source and target."
#: The formats that are not, by how they start below any comments, and the way round each.
_REFUSED = {
    r"(?i)(strict\s+)?(di)?graph\b[^\n{\[]{0,80}\s*\{": (
        "in Graphviz's DOT format. Convert it with Graphviz's gv2gml, or list its links in a table."
    ),
    r"function\s+(mpc\s*=|\[\s*baseMVA)|mpc\.\w+\s*=": MATPOWER,
    r"(?i)nodedef>": f"in GDF format. {_AS_LIST}",
    r"(?i)dl[\s,]+n\s*=": f"in UCINET's DL format. {_AS_LIST}",
    r"LEDA\.GRAPH": f"in LEDA's format. {_AS_LIST}",
    r">>(di)?(graph|sparse)6<<|:[?-~]+\s*$": f"in graph6 or sparse6 format. {_AS_LIST}",
    r"(c\b.*\n)*+p\s+[a-z]+\s+\d+\s+\d+\s*\n": f"in a DIMACS format. {_AS_LIST}",
    r"\\(documentclass|begin)|[╙╟]──|\+-- ": f"a drawing. {_AS_LIST}",
}
_DIRECTED = re.compile(
    r"(?im)(?:^[#%/]+|[,;:=(]|weighted)[ \t]*(?:an? )?(?:directed|asym|digraph)\b"
    r"""(?!["' \t:=?]*(?:false|no|0|by)\b)"""
)
_UNDIRECTED = re.compile(r"(?i)\b(?:un|non-?|not )directed|\bsym\b|directed\W*(?:false|no|0)\b")
_BIPARTITE = re.compile(r"(?im)^%\s*bip\b|(?<![\w-])(?<!not )bipartite\b(?!\W*(?:false|no)\b)")


def format_of(text: str) -> str:
    """The name of the format whose marks the text has; empty for a plain list or table."""
    opening = text.lstrip()[:_OPENING]
    for name, start in _FORMATS.items():
        if re.match(start, opening):
            return name
    body = text[len(_head(text)) :][:_OPENING]
    for start, what in _REFUSED.items():
        if re.match(start, body):
            raise ValueError(f"It is {what}")
    if re.match(r"(?i)\*(vertices|network)\b", body):
        return "pajek"
    if re.search(r"(?:^|\s)graph\s*\[", body):
        return "gml"
    if _is_lgl(text):
        raise ValueError(f"It seems to be in LGL format, where # starts each node. {_AS_LIST}")
    if _is_trivial_graph_format(text):
        raise ValueError(
            "It is in Trivial Graph Format. Delete the nodes, down to the line with #."
        )
    return ""


def says_directed(text: str, notify: Notify) -> bool:
    """Whether the comments above a list declare its links to be one-way."""
    head = _head(text)
    said, denied = _DIRECTED.search(head), _UNDIRECTED.search(head)
    if said and not (denied and denied.start() < said.end()):
        return True
    if not denied and re.search(r"(?i)\bdirected\b", head):
        notify('A comment has the word "directed". If the links are: directed=True, --directed.')
    return False


def require_one_numbering(links: Links, text: str) -> None:
    """Refuse a list that says it is bipartite, if each side may be numbered on its own."""
    if _BIPARTITE.search(_head(text)) and not set(links.tails).isdisjoint(links.heads):
        raise ValueError(
            "It says that it is bipartite, but both sides use the same labels. If each side is "
            "numbered on its own, give one side a prefix. If not, delete that comment."
        )


def _head(text: str) -> str:
    """The comments and empty lines at the start."""
    found = _COMMENTS.match(text)
    return found[0] if found else ""


def _is_trivial_graph_format(text: str) -> bool:
    """Whether a lone # parts lines that each declare a node from links between those nodes."""
    above, _, below = text.lstrip().partition("\n#\n")
    if not below or "#" in above:
        return False
    nodes = [line.split() for line in above.split("\n") if line.strip()]
    ids = {words[0] for words in nodes}
    ends = {end for line in below.split("\n") for end in line.split()[:2]}
    linked = all(len(words) > 1 and words[1] in ids - {words[0]} for words in nodes[:9])
    return len(ids) == len(nodes) and ends <= ids and not linked


def _is_lgl(text: str) -> bool:
    """Whether one-word comments head each group of lines, and some name a node below another."""
    opening = text.lstrip()[:_OPENING]
    if not re.fullmatch(r"(?:# \S++\r?\n(?:[^#\s]\S*+(?: \S++)?\r?\n)*+)++.*", opening):
        return False
    heads = re.findall(r"(?m)^# (\S+)\r?\n(?=[^#\s])", opening)
    listed = set(re.findall(r"(?m)^[^#\s]\S*", opening))
    return len(heads) > 1 and (not listed.isdisjoint(heads) or all(map(str.isdecimal, heads)))
