"""Random two-player games written out in every layout, as people write them. No mpine code."""

import csv
import io
import re

import numpy as np

LAYOUTS = [
    "pairs",
    "starred",
    "stacked",
    "stacked-headed",
    "column-player-first",
    "side-by-side",
    "pair-columns",
    "pair-rows",
    "profiles",
    "profile-pairs",
    "profile-zero-sum",
    "single",
    "single-with-extremes",
    "symmetric",
    "pandas",
    "r",
]
LABELS = ["words", "numbers", "tuples", "none"]
TEXTS = ["csv", "semicolons", "tsv", "markdown", "latex", "aligned"]
_WORDS = [
    "Up",
    "Down",
    "Hold",
    "go fast",
    "Wait",
    "Left",
    "Right",
    "Hawk",
    "Dove",
    "Stag",
    "Plan 2",
]


def _labels(rng, kind, count):
    if kind == "numbers":
        if rng.random() < 0.5:
            return [str(k + count % 2) for k in range(count)]
        chosen = rng.choice(np.arange(5, 100, 5), count, replace=False)
        return list(map(str, np.sort(chosen) if rng.random() < 0.8 else chosen))
    if kind == "tuples":
        return [f"({count - k}, {k})" for k in range(count)]
    return rng.choice(_WORDS, count, replace=False).tolist() if kind == "words" else None


def _framed(cells, rows, columns, corner=""):
    body = [[label, *row] for label, row in zip(rows, cells, strict=True)] if rows else cells
    return ([[corner, *columns]] if rows else []) + [list(row) for row in body]


def _interleaved(first, second):
    return [each for pair in zip(first, second, strict=True) for each in pair]


def table_case(seed, layout, labels):
    """The rows of cells, the options to read them with, and A and B."""
    rng = np.random.default_rng([3, seed])
    m, n = rng.integers(2, 6, 2).tolist()
    n = m if layout == "symmetric" or seed % 3 == 0 else n
    a, b = rng.integers(-9, 10, (2, m, n)) / (1 if seed % 2 else 4)
    options = {}
    if layout in ("profile-zero-sum", "single", "single-with-extremes", "pandas", "r"):
        b, options = -a, {"zero_sum": True}
    if layout == "symmetric":
        b, options = a.T, {"symmetric": True}
    rows = _labels(rng, labels, m)
    columns = rows if layout == "symmetric" else _labels(rng, labels, n)
    first, second = ([[f"{v + 0.0:g}" for v in row] for row in each] for each in (a, b))
    corner = str(rng.choice(["", "", "Ann \\ Bob", "Price"]))
    return _cells(rng, layout, first, second, rows, columns, corner), options, (a, b)


def _cells(rng, layout, a, b, rows, columns, corner):
    m, n = len(a), len(a[0])
    one, two = (_framed(each, rows, columns, corner) for each in (a, b))
    if layout in ("pairs", "starred"):
        form = "{}*, {}" if layout == "starred" else str(rng.choice(["({}, {})", "{}, {}"]))
        cells = [[form.format(a[j][k], b[j][k]) for k in range(n)] for j in range(m)]
        return _framed(cells, rows, columns, corner)
    if layout == "stacked":
        return [*one, [], *two]
    if layout == "stacked-headed":
        return [["Payoffs of Player 1"], *one, ["Payoffs of Player 2"], *two]
    if layout == "column-player-first":
        return [["Column player"], *two, [], ["Row player"], *one]
    if layout == "side-by-side":
        return [[*left, "", *right] for left, right in zip(one, two, strict=True)]
    if layout == "pair-columns":
        cells = [_interleaved(a[j], b[j]) for j in range(m)]
        return _framed(cells, rows, columns and _interleaved(columns, [""] * n), corner)
    if layout == "pair-rows":
        return _framed(_interleaved(a, b), rows and _interleaved(rows, [""] * m), columns, corner)
    if layout.startswith("profile"):
        paying = {
            "profiles": lambda x, y: [x, y],
            "profile-pairs": lambda x, y: [f"({x}, {y})"],
            "profile-zero-sum": lambda x, y: [x],
        }[layout]
        names = rows or list(map(str, range(m))), columns or list(map(str, range(n)))
        # Any order, but with the actions first met in their own, so that the game is comparable.
        edges = [(j, 0) for j in range(m)] + [(0, k) for k in range(1, n)]
        rest = rng.permutation([(j, k) for j in range(1, m) for k in range(1, n)]).tolist()
        body = [[names[0][j], names[1][k], *paying(a[j][k], b[j][k])] for j, k in edges + rest]
        payoffs = ["u1", "u2"] if layout == "profiles" else ["payoff"]
        return ([["row", "col", *payoffs]] if rows else []) + body
    if layout == "single-with-extremes" and rows:
        cells = [[*row, min(row, key=float)] for row in a]
        cells.append([max(column, key=float) for column in zip(*a, strict=True)])
        return _framed(cells, [*rows, "Column max"], [*columns, "Row min"], corner)
    if layout == "pandas" and not rows:
        return [list(map(str, range(n))), *a]
    if layout == "r" and rows:
        return [columns, *one[1:]]
    return one


def as_text(rows, kind):
    """The file's extension and its text."""
    width = max(map(len, rows))
    padded = [[*row, *[""] * (width - len(row))] for row in rows]
    if kind == "markdown":
        lines = ["| " + " | ".join(row) + " |" if any(row) else "" for row in padded]
        return "md", "\n".join([lines[0], "|---" * width + "|", *lines[1:]])
    if kind == "latex":
        body = "".join(" & ".join(row) + " \\\\ \\hline\n" for row in rows)
        return "tex", f"\\begin{{tabular}}{{{'c' * width}}}\n{body}\\end{{tabular}}\n"
    if kind == "aligned":
        sizes = [max(len(row[k]) for row in padded) for k in range(width)]
        return "txt", "\n".join("  ".join(map(str.rjust, row, sizes)).rstrip() for row in padded)
    text = io.StringIO()
    csv.writer(text, delimiter={"csv": ",", "semicolons": ";", "tsv": "\t"}[kind]).writerows(rows)
    return "tsv" if kind == "tsv" else "csv", text.getvalue()


def outcome(mpine, path, options, expected):
    """`same`, `refused`, `noted` (another game, with a note that names an option) or `misread`."""
    try:
        game = mpine.read_game(path, **options)
    except mpine.InputError:
        return "refused"
    found = game.blocks(0)[1], game.blocks(1)[0].T
    if game.n_players == 2 and all(map(np.array_equal, found, expected)):
        return "same"
    names_an_option = any(re.search(r"add (--|\w+=)", note) for note in game.notes)
    return "noted" if names_an_option else "misread"
