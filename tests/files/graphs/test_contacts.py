import gzip
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lsqctrl as lc
from tests.cases import data, seeds
from tests.files.graphs.test_reader import quietly
from tests.files.tables.test_reader import workbook

ROWS = [(20, 1, 2), (40, 1, 2), (40, 2, 3), (100, 3, 4), (120, 1, 4)]
STAYS = [({(1, 2)}, 20), ({(1, 2), (2, 3)}, 20), (set(), 40), ({(3, 4)}, 20), ({(1, 4)}, 20)]


def read(content, **options):
    Path("log").write_bytes(content.encode() if isinstance(content, str) else content)
    return lc.read_contacts("log", **options)


def stays(log):
    edges = [{tuple(sorted(edge)) for edge in graph.edges} for graph in log.graphs]
    return list(zip(edges, log.dwell.tolist(), strict=True))


def lines(pattern, rows=ROWS):
    """Each row in a pattern, where the date d crosses midnight, and e is the end of the slot."""
    start = datetime(2024, 3, 30, 23, 59)
    return "".join(
        pattern.format(t=t, i=i, j=j, d=start + timedelta(seconds=t), e=t + 20) + "\n"
        for t, i, j in rows
    )


CLEAN = lines("{t} {i} {j}")
SPELLINGS = {
    "clean": CLEAN,
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "utf-16 tabs": lines("{t}\t{i}\t{j}\r").encode("utf-16"),
    "european": "Time;Source;Target\n" + lines("{t},0;{i};{j}"),
    "comments": "% ward B\n# t i j\n" + CLEAN + "\n# end\n",
    "time last": "src,dst,timestamp\n" + lines("{i},{j},{t}"),
    "seconds since 1970": lines("{i} {j} 1 1712345{t:03}"),
    "roles": lines("{t} {i} {j} NUR PAT"),
    "intervals": lines("{i} {j} {t} {e}"),
    "named intervals": "end,u,v,start\n" + lines("{e},{i},{j},{t}"),
    "dates": lines("{d} {i} {j}"),
    "dates in a zone": lines("{d:%Y-%m-%dT%H:%M:%S}+05:30,{i},{j}"),
    "day first": lines("{d:%d.%m.%Y %H:%M:%S};{i};{j}"),
    "month first": lines("{d:%m/%d/%Y %I:%M:%S %p},{i},{j}"),
    "date and clock": "date,time,a,b\n" + lines("{d:%Y-%m-%d,%H:%M:%S},{i},{j}"),
    "workbook": workbook(log=[["t", "i", "j"], *ROWS]),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_a_log_however_written_is_read_without_a_word(name):
    log = read(SPELLINGS[name])
    assert (stays(log), log.nodes, log.slot) == (STAYS, (1, 2, 3, 4), 20)


@quietly
@given(
    seeds, st.booleans(), st.sampled_from(["e-9", "e-1", "", "e6"]), st.sampled_from([0, -7, 10**9])
)
def test_any_jumble_of_contacts_is_the_graph_of_each_slot(seed, spans, unit, origin):
    """With unsorted and repeated lines, both directions, overlaps and loops, in any unit."""
    rng = np.random.default_rng(seed)
    contacts = [(0, 1, 0), *rng.integers([4, 4, 12], size=(rng.integers(25), 3)).tolist()]
    text, up = "i,j,start,end\n" if spans else "i,j,t\n", {}
    for i, j, start in rng.permutation(contacts).tolist():
        stop = start + (int(rng.integers(1, 5)) if spans else 1)
        times = (start, stop) if spans else (start,)
        text += ",".join([str(i), str(j), *(f"{origin + t}{unit}" for t in times)]) + "\n"
        for slot in range(start, stop) if i != j else ():
            up.setdefault(slot, set()).add((min(i, j), max(i, j)))
    length = float(f"1{unit}")
    found = stays(read(text, slot=length))
    slots = [edges for edges, dwell in found for _ in range(round(dwell / length))]
    assert slots == [up.get(slot, set()) for slot in range(max(up) + 1)]
    assert sum(dwell for _, dwell in found) == pytest.approx(len(slots) * length, rel=1e-12)
    assert all(before[0] != after[0] for before, after in pairwise(found))


def test_zones_put_their_times_on_one_clock():
    log = read("2024-10-27T02:59:00+02:00,a,b\n2024-10-27T02:00:00+01:00,b,c\n")
    assert stays(log) == [({("a", "b")}, 60), ({("b", "c")}, 60)]


def test_times_that_differ_by_rounding_are_whole_slots():
    log = read("t,i,j\n" + "".join(f"{k * 0.1!r},1,{2 + k % 2}\n" for k in range(30)))
    assert (log.slot, log.dwell.tolist()) == (0.1, [0.1] * 30)


def test_an_outlying_time_makes_one_long_silence():
    log = read(CLEAN + f"{2 * 10**15} 1 2\n")
    assert stays(log) == [*STAYS, (set(), 2 * 10**15 - 140), ({(1, 2)}, 20)]


def test_a_slot_that_the_times_do_not_show_gets_a_notice_and_can_be_given():
    with pytest.warns(lc.FileNotice, match=r"last 1, but.*slot="):
        read("t i j\n0 1 2\n301 2 3\n599 1 3\n")
    assert lc.read_contacts("log", slot=300).dwell.tolist() == [300, 1, 298, 2, 298]


def test_someone_who_meets_only_themself_is_a_node_with_no_link():
    with pytest.warns(lc.FileNotice, match="Dropped 1 contact"):
        log = read(CLEAN + "60 5 5\n")
    assert (stays(log), log.nodes) == (STAYS, (1, 2, 3, 4, 5))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "140 2", "line 6 has 2 of the 3 cells"),
        ("20\n" + CLEAN, "line 1 has 1 of the 3 cells"),
        (lines("{i} {j} {t} {e}") + "1 2 140", "line 6, column 4: an empty cell"),
        (lines("{i} {j} {t} {e}") + "1 2 90 80\n", 'line 6, column 4: "80" is before its start'),
        (CLEAN.replace("100", "noon"), 'line 4, column 1: "noon" is not a number'),
        (CLEAN.replace("20 1 2", "noon 1 2"), 'line 1, column 1: "noon"'),
        (CLEAN.replace("100", "inf"), 'line 4, column 1: "inf"'),
        (lines("{d},{i},{j}") + "2024-02-30 10:00,1,2\n", "line 6.*not in the calendar"),
        (lines("{d},{i},{j}") + "2024-04-01 10:00Z,1,2\n", "line 6.*having a zone"),
        (lines("{d},{i},{j}") + "soon,1,2\n", 'line 6, column 1: "soon" is not a date'),
        ("01/02/2024,1,2\n01/03/2024,2,3\n", "line 1.*which part is the day"),
        ("t,i,j\n20,1,\n40,2,3\n60,1,3\n", "line 2"),
        ("1 2\n2 3\n", "line 1 is too short"),
        ("t,i,j\n20,1,1\n", "no contact"),
        ("t,i,j\n", "no rows"),
        ("# t i j\n", "only comments"),
        ("", "empty"),
    ],
)
def test_a_bad_line_is_named(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "cure"),
    [
        (lines("{i} {j} {t}", ROWS[::-1]), {"time": 3}),
        ("u,v,sent,heard\n" + lines("{i},{j},{t},{e}"), {"time": "sent,heard"}),
        ("time,date,u,v\n" + lines("{t},{e},{i},{j}"), {"time": "time"}),
        ("t,room,who,whom\n" + lines("{t},{i},{i},{j}"), {"ends": "who,whom"}),
    ],
)
def test_an_unclear_column_is_refused_and_the_option_settles_it(content, cure):
    with pytest.raises(ValueError, match=f"Its columns are.*{next(iter(cure))}="):
        read(content)
    assert stays(read(content, **cure)) == STAYS


@pytest.mark.parametrize(
    "options", [{"slot": 0}, {"slot": np.inf}, {"time": (1, 2, 3)}, {"ends": 2}]
)
def test_a_bad_option_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        read(CLEAN, **options)


def test_the_summary_says_how_the_log_was_read():
    log = read(SPELLINGS["time last"])
    assert "120, in slots of 20" in str(log)
    assert log.to_dict()["columns"] == "ends: src, dst; time: timestamp"


def test_the_hospital_has_its_stated_counts():
    log = lc.read_contacts(data("cases/hospital_contacts.dat.gz"))
    assert (len(log.nodes), log.slot, log.dwell.sum()) == (75, 20, 17_376 * 20)


@pytest.mark.parametrize(("up", "down"), [("up", "down"), ("1", "0")])
def test_a_log_of_links_going_up_and_down_is_refused(up, down):
    Path("events.csv").write_text(f"time,i,j,state\n0,1,2,{up}\n10,2,3,{up}\n1000,1,2,{down}\n")
    with pytest.raises(ValueError, match=r"line 4.*link is down"):
        lc.read_contacts("events.csv")


def test_dates_without_separators_get_a_notice():
    Path("days.csv").write_text("time,i,j\n20240131,1,2\n20240201,2,3\n")
    with pytest.warns(lc.FileNotice, match="look like dates"):
        lc.read_contacts("days.csv")
