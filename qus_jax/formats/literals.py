"""Matrices in brackets, as NumPy, MATLAB, Mathematica and JSON write them."""

import cmath
import re
from collections.abc import Iterator

import numpy as np

from qus_jax.errors import InvalidTarget
from qus_jax.formats import cells
from qus_jax.formats.cells import Line, Row
from qus_jax.formats.decoding import quote
from qus_jax.formats.expressions import evaluate, has_words, looks_like_entry

# A bracket that opens a list. One after a name or a power, as in Sqrt[2] or e^{i}, does not.
_OPENING = re.compile(r"(?<![\w^\]√])[\[{]")
_LABEL = re.compile(
    r"\s*(?:>>+|julia>)?(?:\s*(?:In|Out) ?\[\d+\][^=:]*+(?::=|[=:]))?(?:[^=:\[{]*+(?::=|[=:]))?"
)
_KEYWORDS = re.compile(r",\s*+(?:\w+\s*=\s*(?:\([^()]*\)|[\w.:'\"]+)|complex\d*\b|float\d*\b)")
_BRACKETS = re.compile(r"[][{}]")


def find(text: str) -> int | None:
    """Where the matrix's first bracket is, if one opens a line after any label and factor."""
    offset = 0
    for line in text.split("\n"):
        start = _LABEL.match(line).end()  # type: ignore[union-attr]
        if (opening := _OPENING.search(line, start)) and not has_words(
            line[start : opening.start()]
        ):
            first = re.match(
                r"""[][{\s"']*+([^\s,;\]}]*)""", text[offset + opening.start() :][:2000]
            )
            before = line[start : opening.start()]
            is_note = first and (has_words(first[1]) or re.search(r"[\w)]\s+$", before))
            if not is_note or re.match(r"[\[{]\s*[\[{]", line[opening.start() :]):
                return offset + opening.start()
        offset += len(line) + 1
    return None


def read(text: str, start: int) -> tuple[np.ndarray, str | None]:
    """The matrix whose first bracket is at `start`, and its qubit order if the text defines one."""
    lists = list(_lists(text, start))
    end = lists[-1][1]
    first, last = lists[0]
    if len(lists) == 1 and re.match(r"[\[{]\s*[\[{]", text[first:last]):
        lists = list(_lists(text, _BRACKETS.search(text, first + 1).start()))  # type: ignore[union-attr]
        if stray := text[lists[-1][1] : last - 1].strip(" \t\n,;"):
            raise InvalidTarget(
                f"line {_line(text, lists[-1][1])}: {quote(stray)} stands between the rows"
            )
        lines = [Line(_line(text, a), " ".join(text[a + 1 : b - 1].split())) for a, b in lists]
    elif len(lists) == 1:
        lines = list(_flat_rows(text, first + 1, last - 1))
    else:  # One list to a row, with no brackets around them all.
        if ";" in text[first + 1 : last] or re.match(
            r"[\[{]\s*[\[{].*[\]}]\s*[\]}]", text[first:last], re.S
        ):
            raise InvalidTarget(
                f"line {_line(text, lists[1][0])}: a second matrix starts; keep one"
            )
        lines = [Line(_line(text, a), " ".join(text[a + 1 : b - 1].split())) for a, b in lists]
    matrix = cells.first_matrix(
        [_without_last_comma(cells.split(line, delimiter)) for line in lines]
        for delimiter in cells.delimiters_of(lines)
        if delimiter != ";"
    )
    before = text[text.rfind("\n", 0, start) + 1 : start]
    before = before[_LABEL.match(before).end() :]  # type: ignore[union-attr]
    if not before.strip() and (
        call := re.search(r"(\w+\()\s*\Z", text[max(start - 99, 0) : start])
    ):
        before = call[1]  # As formatters leave it, on the line above.
    factor = _factor(before, text[end:], _line(text, end))
    return matrix * factor, "little" if "Operator(" in before else None


def _lists(text: str, start: int) -> Iterator[tuple[int, int]]:
    """The span of the list at `start`, and of each that follows it directly."""
    depth = 0
    for bracket in _BRACKETS.finditer(text, start):
        if depth == 0:
            if bracket[0] in "]}" or text[start : bracket.start()].strip(" \t\n,;"):
                return
            start = bracket.start()
        depth += 1 if bracket[0] in "[{" else -1
        if depth == 0:
            yield start, bracket.end()
            start = bracket.end()
    if depth:
        raise InvalidTarget(
            f"line {_line(text, start)}: this bracket is never closed; paste the whole matrix"
        )


def _flat_rows(text: str, start: int, end: int) -> Iterator[Line]:
    """MATLAB's rows, which end at a semicolon or a line end, unless `...` continues the line."""
    body = text[start:end]
    line, position = _line(text, start), 0
    ends = cells.outside_brackets(body, r"\.\.\.[ \t]*\n|[;\n]")
    for stop in [*(gap.end() for gap in ends if len(gap[0]) == 1), len(body)]:
        row = body[position:stop]
        if cleaned := " ".join(row.replace("...", " ").split()).strip("; "):
            yield Line(line, cleaned)
        line, position = line + row.count("\n"), stop


def _without_last_comma(row: Row) -> Row:
    return Row(row.line, row.cells[:-1]) if not row.cells[-1] else row


def _factor(before: str, after: str, line: int) -> complex:
    """What the text around the brackets multiplies the matrix by."""
    after = _KEYWORDS.sub("", after)
    if before.count("(") > before.count(")"):
        after = re.sub(r"\A[\s,]*\)", ")", after)
    rest, *below = after.split("\n")
    while below and (rest.rstrip().endswith(("*", "/")) or re.match(r"\s*[*/]", below[0])):
        rest += below.pop(0)
    for number, text in enumerate(below, line + 1):
        words = re.sub(r"\A\s*(?:>>+|julia>|In ?\[\d+\]:=?)\s*\Z", "", text)
        if re.search(r"[=\[{]", words) or looks_like_entry(words):
            raise InvalidTarget(
                f"line {number}: {quote(text)} follows the matrix; keep only one matrix"
            )
    expression = f"{before} m {rest.rstrip().rstrip(';,.')}"
    try:
        once, twice = (evaluate(expression, {"m": value}) for value in (1, 2))
    except InvalidTarget:
        once = twice = cmath.nan
    if not (cmath.isfinite(once) and cmath.isclose(twice, 2 * once)):
        raise InvalidTarget(
            f"line {line}: cannot apply {quote(f'{before}[...]{rest}')}; only a factor such as"
            " 1/sqrt(2) may stand beside the matrix"
        )
    return once


def _line(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1
