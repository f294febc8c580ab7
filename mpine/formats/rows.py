"""Rows of plain numbers, for a start or a matrix of weights."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from mpine.errors import InputError, located
from mpine.reading.numbers import parse_tokens
from mpine.reading.text import file_size, read_text


def read_number_rows(path: Path) -> Any:
    """From .npy, from JSON (a list of rows, or a result's strategies), or a row a line."""
    path = path / "result.json" if path.is_dir() else path
    file_size(path)
    if path.suffix.lower() == ".npy":
        from mpine.formats.archives import single_array

        with path.open("rb") as file:
            return single_array(file)
    text = read_text(path)
    if text.lstrip()[0] in "[{":
        from mpine.formats.documents import parse_json

        document = parse_json(text)
        return document.get("strategies") if isinstance(document, dict) else document
    rows = []
    for number, line in enumerate(text.split("\n"), 1):
        line = line.partition("#")[0].replace('"', "")
        if ";" in line or "\t" in line:  # such files may have decimal commas
            line = line.replace(",", ".")
        if tokens := re.findall(r"[^\s,;]+", line):
            with located(f"line {number}"):
                rows.append(parse_tokens(tokens, lambda _, message: InputError(message)))
    return rows
