"""Whether two printouts of one run agree, as far as they can on different machines.

A short run must print the same, but for times and round-off. A long run magnifies round-off, so it
must print the same words and meet the same tolerance, with numbers that are only near.
"""

import re

ROUGH_TOLERANCE = 1e-3  # of every long run that a page shows
_LONG_RUN = re.compile(r"(?:after|converged) (?:\d{3}|\d,\d{3})|solved +rounds")
_NUMBER = re.compile(r"(?<![\w.])-?\d[\d,]*(?:\.\d+)?(?:e[-+]\d+)?(?: [KMG]?B\b| [kMG]bit)?")
_UNITS = {"B": 1, "KB": 1e3, "MB": 1e6, "GB": 1e9, "kbit": 1e3, "Mbit": 1e6, "Gbit": 1e9}
_ERROR_FIGURE = re.compile(r"regret|agree")
_OF_THE_MACHINE = re.compile(r"^(?:ran on the NumPy kernels|the ranks waited).*\n", re.MULTILINE)
_CLAIM = re.compile(r"([\d.e-]+) of the payoff|agree within ([\d.e-]+)")


def _steady(text, error="0"):
    """Without times and round-off. Which of two such `error`s is larger decides some words."""
    text = _OF_THE_MACHINE.sub("", text)
    text = re.sub(r"in [\d.e-]+ s", "in T s", text)
    text = re.sub(r"-?[\d.]+e-(?:1[2-9]|[2-9]\d)\b", "0", text)
    text = re.sub(f", {error} of the payoffs in play", "", text)
    return re.sub(f"regret in play ({error}) is", r"relative regret \1 is", text)


def _value(number):
    digits, _, unit = number.partition(" ")
    return float(digits.replace(",", "")) * _UNITS.get(unit, 1)


def _is_near(shown, found, line):
    a, b = _value(shown), _value(found)
    if "e-" in shown or _ERROR_FIGURE.search(line):
        return a / 10 <= b <= 10 * a
    if a >= 100:  # rounds, messages and bytes
        return abs(a - b) <= 0.25 * a
    return abs(a - b) <= (0.02 if "." in shown else 0)  # probabilities and payoffs; other counts


def _lines_are_near(shown, found):
    if _NUMBER.sub("N", shown).split() != _NUMBER.sub("N", found).split():
        return False
    pairs = zip(_NUMBER.findall(shown), _NUMBER.findall(found), strict=True)
    return all(_is_near(a, b, shown) for a, b in pairs)


def _claims_hold(text):
    if not re.search("^converged", text, re.MULTILINE):
        return True
    return all(float(a or b) <= ROUGH_TOLERANCE for a, b in _CLAIM.findall(text))


def agree(shown, found):
    if not _LONG_RUN.search(shown):
        return _steady(shown) == _steady(found)
    lines = [_steady(text, r"[\d.e-]+").splitlines() for text in (shown, found)]
    is_near = len(lines[0]) == len(lines[1]) and all(map(_lines_are_near, *lines))
    return is_near and _claims_hold(found)
