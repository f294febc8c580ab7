"""Which attribute of a graph's edges is their weight.

`chosen` is the list that --columns gives, or None. Two names are only the ends of an edge, so there
is no weight. Otherwise the last name is the weight.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from mpine.errors import InputError, quoted
from mpine.graphs.headings import listed, weights_among

_NO_QUANTITIES = ("id", "key", "label")


def weight_attribute(
    are_numbers: Mapping[str, bool], chosen: Sequence[str] | None
) -> tuple[str | None, list[str]]:
    """The attribute that is the weight, or None, and a note if numbers are left unused.

    It is chosen as a table's column would be. `are_numbers` says whether each attribute is numeric.
    """
    names = list(are_numbers)
    if chosen is not None:
        weight = None if len(chosen) == 2 else chosen[-1]
        if weight is not None and weight not in names:
            found = listed(names) or "none"
            raise InputError(f"--columns names {quoted(weight)}; the edges' attributes are {found}")
        return weight, []
    numeric = [name for name in names if are_numbers[name] or name == "weight"]
    numeric = [name for name in numeric if name not in _NO_QUANTITIES]
    weights = ["weight"] if "weight" in names else [numeric[k] for k in weights_among(numeric)]
    if len(weights) == 1:
        return weights[0], []
    note = (
        f"of the edges' attributes, mpine passed over {listed(numeric)}; --columns NAME takes one "
        "as the weight"
    )
    return None, [note] if numeric else []
