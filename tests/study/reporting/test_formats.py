import csv
from math import inf, nan
from xml.etree import ElementTree

from klinfer.study.reporting.formats import Cell, ReportTable

LABEL = r"a_b & 5% <i>|\x{$}"
TABLE = ReportTable(
    "In 10¹¹ Pa.",
    ("case",),
    [
        ((LABEL,), {"ours": Cell(1.23456, 0.01, 2, unconverged=True), "published": Cell(nan)}),
        (("other",), {"ours": Cell(inf), "published": Cell(nan)}),
        (("empty",), {"ours": Cell(nan), "published": Cell(nan)}),
    ],
)


def test_csv_keeps_numbers_whole_and_drops_what_is_empty():
    assert list(csv.reader(TABLE.csv().splitlines())) == [
        ["case", "ours", "ours std error", "unconverged"],
        [LABEL, "1.23456", "0.01", "ours"],
        ["other", "inf", "", ""],
    ]


def test_text_stays_text():
    latex = r"a\_b \& 5\% <i>|\textbackslash{}x\{\$\} & 1.23 $\pm$ 0.01 $^\dagger$ \\"
    assert latex in TABLE.latex() and "10$^{11}$ Pa" in TABLE.latex()
    assert r"| a_b & 5% \<i>\|\\x{$} | 1.23 ± 0.01 † |" in TABLE.markdown()
    cells = [cell.text for cell in ElementTree.fromstring(f"<div>{TABLE.html()}</div>").iter("td")]
    assert cells == [LABEL, "1.23 ± 0.01 †", "other", "∞"]
