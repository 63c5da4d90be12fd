import gzip
import io
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import io as scipy_io
from scipy import sparse

import lsqctrl as lc
from tests.cases import seeds

CLEAN = "node,a,b,z\n3,1.5,-2,7\n1,0.25,4,8.5\n2,3,1,-1\n5,2,2,0.125\n"
H, Z, OWNERS = [[1.5, -2], [0.25, 4], [3, 1], [2, 2]], [7, 8.5, -1, 0.125], (3, 1, 2, 5)
FRAME = pd.read_csv(io.StringIO(CLEAN))
quietly = pytest.mark.filterwarnings("ignore::lsqctrl.FileNotice")


def read(content, **options):
    Path("t.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return lc.read_problem("t.csv", **options)


def parts(problem):
    return problem.H.tolist(), problem.z.tolist(), problem.owners


def saved(save, *arguments, **options):
    buffer = io.BytesIO()
    save(buffer, *arguments, **options)
    return buffer.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


ROWS = [list(FRAME), *FRAME.to_numpy().tolist()]
ARRAYS = {"H": np.array(H), "z": np.array(Z), "node": np.array(OWNERS)}
ORDINARY = {
    "titles": "Run 7, March\nOperator,Ann\nSamples,4\n\n" + CLEAN,
    "comments": "# one\n% two\n" + CLEAN.replace("8.5\n", "8.5 # checked\n# three\n"),
    "empty rows and columns": ",,,,,\n" + "".join(f",{line},\n,,,\n" for line in CLEAN.split()),
    "case and spaces": CLEAN.replace("node,a,b,z", " NODE , a,b ,Z ").replace(",", ", "),
    "target first": FRAME[["z", "a", "node", "b"]].to_csv(index=False),
    "pandas index": FRAME.to_csv(),
    "filtered pandas index": FRAME.set_axis([9, 4, 17, 30]).to_csv(),
    "index saved twice": pd.read_csv(io.StringIO(FRAME.to_csv())).to_csv(),
    "reset index": FRAME.reset_index().to_csv(index=False),
    "pandas as text": FRAME.to_string(),
    "R write.csv2": FRAME.set_axis(list("1234")).to_csv(sep=";", decimal=",", quoting=2),
    "R write.table": FRAME.set_axis(list("1234")).to_csv(sep=" ", quoting=2, index_label=False),
    "numpy": saved(np.savetxt, FRAME, header="node a b z"),
    "numpy with commas": saved(np.savetxt, FRAME, header="node,a,b,z", delimiter=","),
    "fortran": saved(np.savetxt, FRAME, "%14.6E", header="node a b z", comments="").replace(
        b"E", b"D"
    ),
    "aligned with tabs": CLEAN.replace(",", "\t").replace("\t4", "\t\t4"),
    "markdown": "|"
    + CLEAN.replace(",", " | ").replace("\n", " |\n|").replace("z |\n", "z |\n|---|---|\n")[:-1],
    "text and dates": FRAME.assign(
        site=["x, y", "b", "", "d"], day="2024-03-07", at="18:33"
    ).to_csv(index=False),
    "spreadsheet numbers": CLEAN.replace("0.25", "25%").replace("-2", "(2)").replace("-1", "−1"),
    "separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "gzip": gzip.compress(CLEAN.encode()),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "xlsx": workbook(
        notes=[["See the data"]], data=[["Title"], [], *([None, *row] for row in ROWS)]
    ),
    "xlsx from pandas": saved(FRAME.to_excel),
    "npz": saved(np.savez_compressed, **ARRAYS, notes=np.array([None])),
    "mat": saved(scipy_io.savemat, ARRAYS | {"notes": "text"}),
    "mat 4": saved(scipy_io.savemat, {k: v.astype(float) for k, v in ARRAYS.items()}, format="4"),
    "sparse mat in a structure": saved(
        scipy_io.savemat, {"data": ARRAYS | {"H": sparse.csc_array(H)}}, do_compression=True
    ),
}


@pytest.mark.parametrize("name", ORDINARY)
def test_an_ordinary_file_reads_as_the_clean_one_without_a_word(name):
    assert parts(read(ORDINARY[name])) == (H, Z, OWNERS)


@quietly
@given(
    seeds,
    st.sampled_from([",", ";", "\t", " ", "   ", ", "]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["{!r}", "{:.17e}", "{:+.17E}"]),
    st.sets(st.sampled_from(["header", "quotes", "comma", "title", "notes", "gzip"])),
)
def test_a_random_problem_is_read_back_in_any_dialect(
    seed, separator, encoding, end, style, extras
):
    rng = np.random.default_rng(seed)
    m = int(rng.integers(1, 4))
    values = rng.standard_normal((m + rng.integers(1, 6), m + 1)) * 10.0 ** rng.integers(
        -4, 5, m + 1
    )
    rows = [[style.format(value) for value in row] for row in values.tolist()]
    if "comma" in extras and ("," not in separator or "quotes" in extras):
        rows = [[cell.replace(".", ",") for cell in row] for row in rows]
    names = [f"größe{k}" for k in range(m + 1)]
    if "notes" in extras:
        rows, names = [[*row, "fine"] for row in rows], [*names, "note"]
    rows = [names] * ("header" in extras) + rows
    lines = [separator.join(f'"{c}"' if "quotes" in extras else c for c in row) for row in rows]
    content = end.join(["Résultats", ""] * ("title" in extras) + lines).encode(encoding)
    problem = read(gzip.compress(content) if "gzip" in extras else content)
    assert parts(problem) == (values[:, :m].tolist(), values[:, m].tolist(), None)
    assert problem.names[0] == ("größe0" if "header" in extras else "column 1")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("0.25", "n/a"), 't.csv, line 3, column "a": "n/a" is not a number'),
        (CLEAN.replace("1.5", ""), 'line 2, column "a": an empty cell'),
        (CLEAN.replace(",0.125", ""), 'line 5, column "z": an empty cell'),
        (CLEAN.replace("7", "1e999"), '"1e999" is not a number'),
        (CLEAN.replace("3,1.5,-2,7", "n/a,n/a,n/a,n/a"), "line 2"),
        (CLEAN.replace("\n3,", "\n#N/A,"), '"#N/A" names no node'),
        (CLEAN.replace("1.5", "1,5"), "line 2 has 5 cells"),
        (CLEAN.replace("0.25", "1_0"), '"1_0" is not a number'),
        ("1,oops,3\n4,5,6\n7,8,10\n2,2,1\n", 'line 1, column 2: "oops"'),
        ("a,b,z\n1 m,1,2\n2 m,5,3\n4 m,2,2\n", '"1 m" is not a number'),
        ("a\tz\n1,234\t2\n5,678\t3\n", "thousands or decimals"),
        ("a;z\n1,5;2\n2,5;1\n3.25;3\n", "another decimal mark"),
        ("name,a,z\np,1,2\nq,2,3\nTotal,3,5\n", "summary"),
        (CLEAN + "Total,6.75,5,14.625\n", 'line 6, column "node": "Total" marks a summary'),
        (CLEAN + "Razem,6.75,5,14.625\n", '"Razem" marks a summary'),
        ("Run 4\nFields: z a\n1.5 2\n2.5 3\n4 7\n", "3 names, but the rows have 2"),
        ("a,b,c,z\n1,2,3\n4,5,7\n", "4 names, but the rows have 3"),
        ("a,z\n1.5,2,3\n4.5,5,7\n", "line 2 has 3 cells|2 names"),
        ("0,1.5,2\n1,2.5,3\n2,7,1\n", "index"),
        ("a,z,Z\n1,2,3\n4,5,6\n".replace("Z", "z"), "Several columns"),
        ('a,z,note\n1,2,"open\n3,4,b\n', "line 2: a cell does not end"),
        ("z value  x value\n1 2\n3 5\n", "4 names, but the rows have 2"),
        ("a,z\n", "no rows"),
        ("", "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0", "binary"),
        (b"MATLAB 7.3 MAT-file" + bytes(600), "-v7"),
        (workbook(s=[["a", "b", "z"], [1, "=A2*2", 3], [2, "=A3*2", 5]]), "UNCALCULATED"),
        (saved(np.savez, H=np.array([[1], [None]]), z=[1, 2]), "H is not an array of real"),
        (saved(np.savez, A=np.eye(2), z=[1, 2]), r"\(A, z\).*named H"),
    ],
    ids=lambda value: value if isinstance(value, str) else "bytes",
)
def test_what_is_wrong_or_ambiguous_is_named(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "notice"),
    [
        (CLEAN.replace("z\n", "z\n-,m,m,°C\n"), "row of units"),
        (CLEAN.replace("\n2,", "\n#9,1,1,1\n2,"), "look like rows: line 4"),
        (FRAME.assign(spare=None).to_csv(index=False), '"spare", which holds no values'),
        (CLEAN.replace("a,", "é,").encode("cp1252"), "Windows-1252"),
        (FRAME.to_csv(index_label=False), "one name short"),
        (workbook(first=ROWS, second=ROWS[:3]), "left out second"),
    ],
    ids=lambda value: value if isinstance(value, str) else "bytes",
)
def test_a_doubtful_choice_gives_a_notice(content, notice):
    with pytest.warns(lc.FileNotice, match=notice) as caught:
        assert parts(read(content)) == (H, Z, OWNERS)
    assert caught[0].filename == __file__


def test_thousands_separators_are_told_from_the_decimal_mark():
    assert read("a;z\n1.234,5;1 000\n2.000;2,5\n").H.tolist() == [[1234.5], [2000]]
    assert read('a,z\n"1,234.5",1\n"2,000",2.5\n').H.tolist() == [[1234.5], [2000]]
    assert read("a;z\n1.234;1\n2.000;2\n").H.tolist() == [[1.234], [2]]
    assert read("a z\n1.5-100 1\n2.5+002 2\n").H.tolist() == [[1.5e-100], [250]]


def test_the_options_choose_the_columns():
    content = "node,a,b,w,out,note\n1,1,5,1,2,x\n2,2,n/a,4,3,y\n3,4,1,2,9,z\n"
    problem = read(content, target="OUT", columns=["a"], weights="w", intercept=True)
    assert parts(problem) == ([[1, 1], [1, 2], [1, 4]], [2, 3, 9], (1, 2, 3))
    assert (problem.names, problem.weights.tolist()) == (("intercept", "a"), [1, 4, 2])
    assert read(content, target=2, columns=[5, 4]).H.tolist() == [[2, 1], [3, 4], [9, 2]]
    with pytest.raises(ValueError, match=r'no column "c"\. Choose from node, a, b'):
        read(content, target="c")
    with pytest.raises(ValueError, match="two parts"):
        read(content, target="a", columns=["a"])


def test_the_report_says_which_columns_were_used_for_what():
    report = str(lc.analyze(lc.Flow(read(ORDINARY["text and dates"]), 1 - np.eye(6))))
    assert "owners: node; target: z; left out: site, day, at" in report
    assert "unknowns       a, b" in report


def test_a_code_page_can_be_named():
    with warnings.catch_warnings(action="error"):
        assert read("длина,z\n1,2\n".encode("cp1251"), encoding="cp1251").names == ("длина",)


@pytest.mark.parametrize("unit", "ij")
def test_a_column_of_phasors_is_not_passed_over(unit):
    with pytest.raises(ValueError, match='column "v"'):
        read(f"a,x,v\n5,1,2+3{unit}\n1,2,3-1{unit}\n2,4,7+0{unit}\n")


def test_deviations_taken_for_weights_get_a_notice():
    with pytest.warns(lc.FileNotice, match="1/variance"):
        read("x,z,sigma\n1,2,0.1\n2,3,0.2\n", weights="sigma")
