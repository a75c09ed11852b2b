"""The expression grammar that rate strings, PRISM and SURE share, and the trees that it gives."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from lark import Lark, Token, Transformer, UnexpectedCharacters, UnexpectedToken

from symcare._errors import SymcareError, brief
from symcare._progress import progress

MAX_NESTING = 100
_TOO_DEEP = f"nesting is past the limit of {MAX_NESTING}; flatten it"

# A format extends `?atom`, and adds its own conditions and statements around `sum`.
ARITHMETIC = r"""
?sum: product ((PLUS | MINUS) product)*
?product: signed ((TIMES | OVER) signed)*
?signed: power | (PLUS | MINUS) signed -> prefix
?power: atom | atom POWER signed -> infix
?atom: NUMBER -> number
     | NAME -> name
     | NAME "(" expr ("," expr)* ")" -> call
     | "(" expr ")" -> group

PLUS: "+"
MINUS: "-"
TIMES: "*"
OVER: "/"
POWER: "**" | "^"
NUMBER: /([0-9]+(\.(?!\.)[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?/
NAME: /[^\W\d]\w*/
%ignore /[\s\ufeff]+/
"""

_DESCRIPTIONS = {
    "NUMBER": "a number",
    "NAME": "a name",
    "STRING": "a name in double quotes",
    "PRIMED": "an update such as x'=1",
    "RELATION": "a comparison",
}
_WORD = re.compile(r"[^\W\d]\w*")
_OPERATORS = {"PLUS", "MINUS", "TIMES", "OVER", "POWER", "AND", "OR", "IFF", "IMPLIES", "QUERY"}


@dataclass(frozen=True, slots=True)
class Place:
    """Where something was written. A string that is not a file has no line."""

    source: str
    line: int | None
    column: int

    def __str__(self) -> str:
        line = "" if self.line is None else f", line {self.line}"
        return f"{self.source}{line}, column {self.column}"


class TextError(SymcareError):
    """A fault in a user's text, with its place."""

    def __init__(self, place: object, cause: str | None = None) -> None:
        super().__init__(str(place) if cause is None else f"{place}: {cause}")


@contextmanager
def at(place: object) -> Iterator[None]:
    """Give `place` to any error that has none yet."""
    try:
        yield
    except TextError:
        raise
    except SymcareError as error:
        raise TextError(place, str(error)) from None


@dataclass(frozen=True, slots=True, eq=False)
class Node:
    """An expression. `text` is its literal, name or operator.

    A "sum" or "product" has one operator character in `text` for each argument, so that a long
    sum is not a deep tree.
    """

    kind: str
    text: str
    args: tuple["Node", ...]
    place: Place
    depth: int = 1
    bracketed: bool = False

    def walk(self) -> Iterator["Node"]:
        stack = [self]
        while stack:
            node = stack.pop()
            yield node
            stack.extend(reversed(node.args))


class Builder(Transformer[Token, Any]):
    """Builds `Node`s as the parser reduces, so that nothing recurses on unchecked depth."""

    def place(self, token: Token) -> Place:
        line = getattr(token, "line", None)
        return Place(token.source, line, token.column or 1)  # type: ignore[attr-defined]

    def node(self, kind: str, text: str, args: list[Node], place: Place) -> Node:
        depth = 1 + max((arg.depth for arg in args), default=0)
        if depth > MAX_NESTING:
            raise TextError(place, _TOO_DEEP)
        return Node(kind, str(text), tuple(args), place, depth)

    def number(self, parts: list[Token]) -> Node:
        return self.node("number", parts[0], [], self.place(parts[0]))

    def name(self, parts: list[Token]) -> Node:
        place = self.place(parts[0])
        if not parts[0].isidentifier():
            raise TextError(place, f"{brief(parts[0])!r} is not a name; write a power with ^")
        return self.node("name", parts[0], [], place)

    def call(self, parts: list[Any]) -> Node:
        return self.node("call", parts[0], parts[1:], self.place(parts[0]))

    def group(self, parts: list[Node]) -> Node:
        inner = parts[0]
        depth = self.node("group", "", parts, inner.place).depth
        return replace(inner, bracketed=True, depth=depth)

    def prefix(self, parts: list[Any]) -> Node:
        return self.node("prefix", parts[0], parts[1:], self.place(parts[0]))

    def infix(self, parts: list[Any]) -> Node:
        operator = "^" if parts[1] == "**" else parts[1]
        return self.node("infix", operator, parts[::2], self.place(parts[1]))

    def sum(self, parts: list[Any]) -> Node:
        return self.node("sum", "+" + "".join(parts[1::2]), parts[::2], parts[0].place)

    def product(self, parts: list[Any]) -> Node:
        return self.node("product", "*" + "".join(parts[1::2]), parts[::2], parts[0].place)


class _Token(Token):
    """A token that knows its file, since one parser serves many."""

    __slots__ = ("source",)
    source: str


class Parser:
    """An LALR parser whose errors say where the fault is and what was expected there."""

    def __init__(self, grammar: str, builder: Builder, *starts: str) -> None:
        self._lark = Lark(
            ARITHMETIC + grammar, parser="lalr", start=list(starts), transformer=builder
        )

    def parse(self, text: str, source: str, start: str) -> Any:
        """The tree of `text`. Only the start rule "file" has lines; a string has just columns."""
        lines = start == "file"

        def place(line: int, column: int, offset: int) -> Place:
            return Place(source, line, column) if lines else Place(source, None, offset + 1)

        run: Any = self._lark.parse_interactive(text, start=start)
        end = Place(source, 1 if lines else None, 1)
        last: Any = None
        try:
            for last in progress(
                run.lexer_thread.lex(run.parser_state), f"reading {source}", lines
            ):
                token = _Token(last.type, last.value, last.start_pos, last.line, last.column)
                if not lines:
                    token.line, token.column = None, last.start_pos + 1
                token.source = source
                # Where no name may stand, the lexer would split "rates" into "rate" and "s".
                if last.value[-1].isalpha() and (rest := _WORD.match(text, last.end_pos)):
                    word = last.update(value=last.value + rest[0])
                    raise UnexpectedToken(word, set())  # type: ignore[no-untyped-call]
                run.feed_token(token)
                # Brackets that only open build no node, so `Builder.node` cannot count them.
                if len(run.parser_state.state_stack) > 10 * MAX_NESTING:
                    raise TextError(place(last.line, last.column, last.start_pos), _TOO_DEEP)
            if last is not None:
                end = place(last.end_line, last.end_column, last.end_pos)
            return run.feed_eof()
        except UnexpectedCharacters as error:
            where = place(error.line, error.column, error.pos_in_stream or 0)
            found = f"unexpected character {error.char!r}"
        except UnexpectedToken as error:
            bad = error.token
            if bad.type == "$END":
                where, found = end, "the text ends too soon"
            else:
                where = place(bad.line, bad.column, bad.start_pos)
                found = f"unexpected {brief(bad, 30)!r}"
        raise TextError(where, f"{found}; expected {self._describe(run.accepts())}")

    def _describe(self, expected: set[str]) -> str:
        if {"NUMBER", "MINUS"} <= expected:
            return "a value"
        patterns = {terminal.name: terminal.pattern for terminal in self._lark.terminals}
        words = {"an operator"} if "TIMES" in expected else set()
        for name in expected - (_OPERATORS if words else set()):
            if name in _DESCRIPTIONS:
                words.add(_DESCRIPTIONS[name])
            elif name in patterns and patterns[name].type == "str":
                words.add(repr(patterns[name].value))
        if "an operator" in words:
            words = {word for word in words if not re.fullmatch(r"'[<>=!]+'", word)}
        return " or ".join(sorted(words, reverse=True)[:10]) or "something else"
