"""Tables that were typed to be looked at: LaTeX, Markdown, and text aligned with spaces."""

from __future__ import annotations

import re
from bisect import bisect_right

from mpine.reading.cells import Cell, Row, is_payoff_like, trimmed_row

_LATEX = re.compile(r"\\begin\{(?:tabular|array|game|[pbv]?matrix)|&[^\n]*+(?<=\\\\)")
_ARGUMENT = r"\{(?:[^{}]|\{[^{}]*+\})*+\}"
_ROW_END = re.compile(
    rf"\\\\(?:\[[^\]\n]{{0,20}}\])?|\\begin\{{game\*?\}}(?:{_ARGUMENT}|\[[^\]\n]*+\])*+"
    rf"|\\(?:begin|end)\{{[\w*]++\}}(?:\[\w*+!?\])?(?:{_ARGUMENT})?"
)
_NOT_CONTENT = re.compile(
    rf"\\(?:c(?:mid)?(?:line|rule)(?:\(\w*+\))?|label|[vh]space\*?|cellcolor|color|usepackage"
    rf"|documentclass|multirow\*?\{{[^{{}}]*+\}}|setlength{_ARGUMENT}){_ARGUMENT}"
    r"|\\(?:hline|toprule|midrule|bottomrule|centering|left|right|quad)\b|\\[,;!\[\]()]|(?<!\\)\$|~"
)
_SPAN = re.compile(rf"\\multicolumn\{{(\d{{1,2}})\}}{_ARGUMENT}")
_FRACTION = re.compile(r"\\[dt]?frac\{([^{}]*+)\}\{([^{}]*+)\}")
_RULE = re.compile(r"(?=.*?(?:--|==|[\u2500\u2550]))[-=+|: \u2500-\u257f]++")
RULE = "\x1e"  # stands for a ruled line, which is no row, so that lines keep their numbers
_PIECE = re.compile(r"\S++(?: \S++)*+")
_TOKEN = re.compile(
    r'"([^"]*+)"|(\([^()]*+\)\S*+|\[[^\[\]]*+\](?!\S)|(?:\S*?[\d*] ?, (?=[-+\d]))*+\S++)'
)


def is_latex(text: str) -> bool:
    return _LATEX.search(text) is not None


def latex_rows(text: str) -> list[Row]:
    text = re.sub(r"(?<!\\)%.*", "", text) + "\\\\"
    rows, start, line = [], 0, 1
    for end in _ROW_END.finditer(text):
        source = text[start : end.start()]
        first_line = line + source.count("\n", 0, len(source) - len(source.lstrip()))
        cells = [cell for each in re.split(r"(?<!\\)&|\\>", source) for cell in _latex_cells(each)]
        rows.append(trimmed_row(f"line {first_line}", cells))
        if end[0].startswith("\\end"):
            rows.append(Row(f"line {first_line}", []))
        start, line = end.end(), line + text.count("\n", start, end.end())
    return rows


def _latex_cells(source: str) -> list[Cell]:
    """The text of one LaTeX cell, followed by an empty cell for each further column it spans."""
    span = _SPAN.search(source)
    text = _FRACTION.sub(r"\1/\2", _NOT_CONTENT.sub("", _SPAN.sub("", source)))
    text = re.sub(r"\^?\{?(?:\\(?:ast|star)\b|\*)\}?", "*", text)
    text = re.sub(r"\\[a-zA-Z]++\*?(?=\{)|\\(?:bf|it|bfseries)\b|[{}]|\\(?=[ &%$_#])", "", text)
    return [" ".join(text.split()), *[""] * (int(span[1]) - 1 if span else 0)]


def without_rules(text: str) -> str:
    """Markdown's and terminals' ruled tables, as plain cells between bars."""
    lines = re.sub("[\u2502\u2503\u2551]", "|", text).split("\n")
    return "\n".join(RULE if _RULE.fullmatch(line) else line for line in lines)


def without_markdown(cell: str) -> str:
    """A cell less any emphasis, code or mathematics marks around the whole of it."""
    for mark in ("**", "`", "$"):
        if len(cell) > 2 * len(mark) and cell[: len(mark)] == mark == cell[-len(mark) :]:
            inner = cell[len(mark) : -len(mark)]
            cell = cell if mark in inner else inner.strip()
    return cell


def spaced_rows(text: str) -> list[Row]:
    """Divide text into cells by their positions if they are aligned, and else at spaces."""
    if text.lstrip().startswith("[["):  # as NumPy prints a matrix
        text = text.replace("[", " ").replace("]", " ")
    lines = {k: line for k, line in enumerate(text.split("\n"), 1) if line != RULE}
    cells = _by_position(list(lines.values())) if "  " in text and '"' not in text else None
    if cells is None:
        cells = [[a or b for a, b in _TOKEN.findall(line)] for line in lines.values()]
    return [trimmed_row(f"line {k}", row) for k, row in zip(lines, cells, strict=True)]


def _by_position(lines: list[str]) -> list[list[Cell]] | None:
    """The cells of lines aligned in columns by runs of spaces, or None if they are not aligned.

    A piece is a run of words with single spaces between them. Pieces of different lines that
    overlap or touch form a column. The lines are aligned if there are as many columns as the
    fullest line has pieces, and no line has two pieces in one column.
    """
    pieces = [list(_PIECE.finditer(line)) for line in lines]
    if any(" " in m[0] and _is_row(m[0]) for found in pieces for m in found):
        return None
    starts, end = [], -1
    for start, stop in sorted({m.span() for found in pieces if len(found) > 1 for m in found}):
        if start > end:
            starts.append(start)
        end = max(end, stop)
    if len(starts) < 2 or len(starts) != max(map(len, pieces)):
        return None
    rows: list[list[Cell]] = []
    for found in pieces:
        placed = {max(bisect_right(starts, m.end() - 1) - 1, 0): m[0] for m in found}
        if len(found) == 1 and not is_payoff_like(found[0][0]):
            placed = {0: found[0][0]}  # a title
        if len(placed) < len(found):
            return None
        rows.append([placed.get(k, "") for k in range(max(placed, default=-1) + 1)])
    return rows


def _is_row(piece: str) -> bool:
    """Whether single spaces divide cells here, unlike in the label `Plan 2`."""
    return sum(is_payoff_like(token) for _, token in _TOKEN.findall(piece)) > 1
