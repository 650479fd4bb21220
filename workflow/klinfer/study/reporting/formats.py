"""One table, written as CSV, Markdown, LaTeX and HTML."""

import csv
import html
import io
import re
import textwrap
from dataclasses import dataclass
from math import isfinite, isnan, nan

UNCONVERGED = "† Unconverged: the targets were not met."

# Text is written once, in Unicode. These are its pieces that LaTeX needs in another form.
_LATEX = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "±": r"$\pm$",
    "×": r"$\times$",
    "†": r"$^\dagger$",
    "∞": r"$\infty$",
    "−": "$-$",
    "E{ρ²}": r"$E\{\rho^2\}$",
    "√E{Δ₂}": r"$\sqrt{E\{\Delta_2\}}$",
    "‖E{C}‖": r"$\Vert E\{C\}\Vert_F$",
    "δ_ML": r"$\delta_{\mathrm{ML}}$",
    "δ": r"$\delta$",
    "λ": r"$\lambda$",
    "α": r"$\alpha$",
}
_LATEX_WIDTH = 100  # characters of a row that fit into 17 cm of \footnotesize
SUPERSCRIPTS = str.maketrans("0123456789-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻")
_PLAIN = {raised: plain for plain, raised in SUPERSCRIPTS.items()}
_PIECES = re.compile(
    "|".join([*map(re.escape, sorted(_LATEX, key=len, reverse=True)), "[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+"])
)


@dataclass(frozen=True)
class Cell:
    """A number, absent if NaN, with its standard error."""

    value: float
    std_error: float = nan
    decimals: int = 4
    unconverged: bool = False

    def __str__(self) -> str:
        if isnan(self.value):
            return ""
        text = f"{self.value:z,.{self.decimals}f}" if isfinite(self.value) else "∞"
        if isfinite(self.std_error):
            text += f" ± {self.std_error:.{self.decimals}f}"
        return text.replace("-", "−") + " †" * self.unconverged


Row = tuple[tuple[str, ...], dict[str, Cell]]  # its labels, and its cells by column


@dataclass(frozen=True)
class ReportTable:
    """Rows of labels, under the headers `keys`, and of cells, by column.

    A column with no number in it is left out, and so is a row.
    """

    caption: str
    keys: tuple[str, ...]
    rows: list[Row]
    margin: str = "std error"  # what ± stands for, in the header of a CSV file

    def _filled(self) -> tuple[list[str], list[Row]]:
        rows = [row for row in self.rows if any(map(str, row[1].values()))]
        columns = [name for name in self.rows[0][1] if any(str(row[1][name]) for row in rows)]
        return columns, rows

    def _text(self) -> tuple[str, list[str], list[list[str]]]:
        """The caption, the header and the rows. A first label that repeats is left blank."""
        columns, rows = self._filled()
        body, above = [], None
        for (first, *others), cells in rows:
            labels = [first if first != above else "", *others]
            body.append(labels + [str(cells[column]) for column in columns])
            above = first
        marked = any("†" in text for row in body for text in row)
        return self.caption + f" {UNCONVERGED}" * marked, [*self.keys, *columns], body

    def csv(self) -> str:
        """Return plain numbers. Standard errors and the unconverged results have columns."""
        columns, rows = self._filled()
        with_errors = {c for c in columns if any(isfinite(cells[c].std_error) for _, cells in rows)}
        records = []
        for labels, cells in rows:
            record = dict(zip(self.keys, labels, strict=True))
            for column in columns:
                record[column] = _number(cells[column].value)
                if column in with_errors:
                    record[f"{column} {self.margin}"] = _number(cells[column].std_error)
            if any(cell.unconverged for _, others in rows for cell in others.values()):
                record["unconverged"] = "; ".join(c for c in columns if "†" in str(cells[c]))
            records.append(record)
        stream = io.StringIO()
        lines = [records[0], *(record.values() for record in records)]
        csv.writer(stream, lineterminator="\n").writerows(lines)
        return stream.getvalue()

    def markdown(self) -> str:
        """Return the caption and a pipe table."""
        caption, header, body = self._text()
        rule = ["---" if k < len(self.keys) else "---:" for k in range(len(header))]
        # An underscore inside a word is plain text already.
        special = re.compile(r"[\\|*`<\[]|(?<![^\W_])_|_(?![^\W_])")
        lines = [[special.sub(r"\\\g<0>", text) for text in row] for row in (header, rule, *body)]
        return caption + "\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)

    def latex(self) -> str:
        """Return a table float, which needs the package booktabs."""
        caption, header, body = self._text()
        alignment = "l" * len(self.keys) + "r" * (len(header) - len(self.keys))
        wrapped = (textwrap.wrap(name, 10, break_long_words=False) for name in header)
        stacked = [r"\shortstack{" + r"\\".join(map(_latex, name)) + "}" for name in wrapped]
        size, labels = "footnotesize", len(self.keys)
        if sum(max(map(len, column)) for column in zip(*body, strict=True)) > _LATEX_WIDTH:
            size = "scriptsize"
            body = [row[:labels] + [cell.replace(" ", "") for cell in row[labels:]] for row in body]
        lines = [r"\begin{table}", rf"\centering\{size}\setlength{{\tabcolsep}}{{3pt}}"]
        lines += [rf"\caption{{{_latex(caption)}}}", rf"\begin{{tabular}}{{{alignment}}}"]
        lines += [r"\toprule", " & ".join(stacked) + r" \\"]
        for index, row in enumerate(body):
            if index == 0 or (row[0] and len(self.keys) > 1):
                lines.append(r"\midrule")
            lines.append(" & ".join(map(_latex, row)) + r" \\")
        return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", r"\end{table}", ""])

    def html(self) -> str:
        """Return an ASCII fragment, which shows alone or inside the report."""
        caption, header, body = self._text()
        lines = [f"<p>{html.escape(caption)}</p>", '<table style="border-collapse:collapse">']
        for tag, row in [("th", header), *(("td", row) for row in body)]:
            rule = ";border-top:1px solid #999" if row[0] else ""
            style = f"padding:1px 6px;white-space:nowrap{rule}"
            cells = (
                f'<{tag} style="{style};text-align:{"left" if k < len(self.keys) else "right"}">'
                f"{html.escape(text)}</{tag}>"
                for k, text in enumerate(row)
            )
            lines.append(f"<tr>{''.join(cells)}</tr>")
        return "\n".join([*lines, "</table>\n"]).encode("ascii", "xmlcharrefreplace").decode()


FORMATS = {
    ".csv": ReportTable.csv,
    ".md": ReportTable.markdown,
    ".tex": ReportTable.latex,
    ".html": ReportTable.html,
}


def _number(value: float) -> str:
    return "" if isnan(value) else f"{value:.8g}"


def _latex(text: str) -> str:
    return _PIECES.sub(
        lambda found: _LATEX.get(found[0]) or f"$^{{{found[0].translate(_PLAIN)}}}$", text
    )
