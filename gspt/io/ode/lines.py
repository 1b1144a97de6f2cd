"""The statements of an .ode file: comments removed, lines joined, arrays written out."""

import operator
import re
from collections.abc import Iterator
from typing import NamedTuple

from gspt.core.errors import InputError
from gspt.core.files import located, require_decoded
from gspt.model import limits
from gspt.model.expressions import normalise

_PRIMES = str.maketrans(dict.fromkeys("’‘′´`", "'"))
_DONE = re.compile(r"(d|do|don|done)(\s[^=]*)?|done\W*|end", re.IGNORECASE)
_COMMENT = re.compile(r"""[#"]|%(?!\s*\[\s*\d|\s*$)""")
_TRAILING_COMMENT = re.compile(r"#.*|\s%.*")
_INCLUDE = re.compile(r"#include\s+\S+\s*$")
_INTEGRAL = re.compile(r"\bint\s*(\[[^\]]*\])?\s*\{", re.IGNORECASE)
_RANGE = re.compile(r"\[\s*(\d{1,9})\s*\.\.\s*(\d{1,9})\s*\]")
_BRACKET = re.compile(r"\[([^\[\]]*)\]")
_INDEX = re.compile(r"j(?:([-+*])(\d{1,9}))?|\d{1,9}", re.IGNORECASE)
_OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul}


class Statement(NamedTuple):
    """One declaration, and the line on which it starts."""

    line: int
    text: str
    in_array: bool = False


def statements(text: str) -> Iterator[Statement]:
    """Yield the statements up to ``done``."""
    source = _joined_lines(text)
    for first in source:
        is_block = first.text.startswith("%")
        span = _RANGE.search(first.text)
        if span is None:
            if not is_block:
                yield _element(first, None)
            continue
        low, high = int(span[1]), int(span[2])
        body = _block(source, first) if is_block else [first]
        if not 0 <= (high - low) * len(body) < limits.NAMES:
            raise InputError(
                f"line {first.line}: an array counts upwards, to {limits.NAMES:,} names at most."
            )
        for j in range(low, high + 1):
            yield from (_element(statement, j) for statement in body)


def _joined_lines(text: str) -> Iterator[Statement]:
    numbered = enumerate(text.split("\n"), 1)
    for line, content in numbered:
        while (start := _continued(content)) is not None:
            content = start + next(numbered, (0, ""))[1].strip()
        with located(f"line {line}"):
            content = _without_comment(content.strip())
        if _DONE.fullmatch(content):
            return
        if content:
            yield Statement(line, content)


def _continued(content: str) -> str | None:
    """The part before a backslash that continues the line; None if there is no such backslash."""
    if content.rstrip().endswith("\\"):
        return content.rstrip().rstrip("\\")
    code = content.partition("#")[0].rstrip()
    return code.rstrip("\\") if code.endswith("\\") else None


def _without_comment(content: str) -> str:
    if _INCLUDE.match(content):
        raise InputError("#include is not supported. Paste the included file in its place.")
    if _COMMENT.match(content):
        return ""
    content = _TRAILING_COMMENT.sub("", content)
    if _INTEGRAL.search(content):
        raise InputError("Volterra integral equations (int{...}) are not supported.")
    require_decoded(content)
    return normalise(content.translate(_PRIMES)).rstrip("; \t")


def _block(source: Iterator[Statement], opening: Statement) -> list[Statement]:
    body: list[Statement] = []
    for statement in source:
        if statement.text.startswith("%"):
            return body
        body.append(statement)
    raise InputError(f"line {opening.line}: this array block is not closed. End it with %.")


def _element(statement: Statement, j: int | None) -> Statement:
    """XPPAUT replaces each bracket by its number as text, in names and formulas alike."""
    with located(f"line {statement.line}"):
        text = _BRACKET.sub(lambda match: _index(match[1], j), _RANGE.sub("[j]", statement.text))
    return Statement(statement.line, text, in_array=j is not None)


def _index(text: str, j: int | None) -> str:
    match = _INDEX.fullmatch("".join(text.split()))
    if match is None:
        raise InputError(f"the array index [{text}] is not supported; use j, j+n, j-n or j*n.")
    if match[0].isdecimal():
        return match[0]
    if j is None:
        raise InputError(f"[{text}] is outside an array. Give its range, as in x[1..10].")
    return str(_OPERATORS[match[1]](j, int(match[2])) if match[1] else j)
