"""Text to a checked tree. Expressions never reach `eval`."""

import math
from dataclasses import dataclass, field
from functools import cache, lru_cache
from typing import Any

import numpy as np
from lark import Lark, Token, Transformer, UnexpectedInput, v_args

from freqcast.core.data.names import ID
from freqcast.core.expressions.operators import OPERATORS
from freqcast.core.expressions.signatures import FUNCTIONS, Option
from freqcast.errors import InvalidInput, quoted, suggestion

MAX_DEPTH = 200

_GRAMMAR = r"""
?start: either
?either: both | either OR both -> binary
?both: negation | both AND negation -> binary
?negation: comparison | NOT negation -> unary
?comparison: sum | sum COMPARE sum -> binary
?sum: product | sum (PLUS | MINUS) product -> binary
?product: signed | product TIMES signed -> binary
?signed: power | MINUS signed -> unary | PLUS signed -> same
?power: atom | atom POWER signed -> binary
?atom: NUMBER -> number | NAME -> name | NAME "(" [argument ("," argument)*] ")" -> call | "(" either ")"
?argument: value | NAME "=" value -> keyword
?value: either | TEXT -> text

OR.2: /or(?![\w.])/i
AND.2: /and(?![\w.])/i
NOT.2: /not(?![\w.])/i
COMPARE.2: "<=" | ">=" | "==" | "!=" | "<" | ">"
PLUS: "+"
MINUS: "-"
TIMES: "*" | "/"
POWER: "^"
NAME: /[A-Za-z][A-Za-z0-9_.]*/
NUMBER: /([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?(?![A-Za-z_])/
TEXT: /"[^"]*"|'[^']*'/
%ignore /\s+/
"""


@dataclass(frozen=True, eq=False)
class Node:
    """A series by `name`, a `constant`, or a `word` (an operator or a function) applied to `inputs`."""

    text: str
    name: str = ""
    constant: float | None = None
    word: str = ""
    inputs: tuple["Node", ...] = ()
    options: dict[str, Any] = field(default_factory=dict)
    names: frozenset[str] = frozenset()
    depth: int = 1
    reestimated: bool = False

    def fixed_parts(self) -> list["Node"]:
        """The largest parts that are series and are not re-estimated."""
        if self.reestimated:
            return [part for node in self.inputs for part in node.fixed_parts()]
        return [self] if self.names else []


def _constant(value: float, text: str) -> Node:
    if not math.isfinite(value):
        raise InvalidInput(f"{quoted(text)} is not a finite number; change it.")
    return Node(text, constant=value)


def _apply(text: str, word: str, inputs: list[Node], options: dict[str, Any]) -> Node:
    if word in OPERATORS and all(node.constant is not None for node in inputs):
        with np.errstate(all="ignore"):
            return _constant(float(OPERATORS[word](*(np.float64(node.constant) for node in inputs))), text)
    depth = 1 + max(node.depth for node in inputs)
    if depth > MAX_DEPTH:
        raise InvalidInput(f"The expression nests more than {MAX_DEPTH} deep; simplify it.")
    return Node(
        text,
        word=word,
        inputs=tuple(inputs),
        options=options,
        names=frozenset().union(*(node.names for node in inputs)),
        depth=depth,
        reestimated=(word in FUNCTIONS and FUNCTIONS[word].reestimated) or any(n.reestimated for n in inputs),
    )


def _operand(node: Node) -> str:
    return f"({node.text})" if node.word and node.word not in FUNCTIONS else node.text


Argument = Node | str


def _written(argument: Argument) -> str:
    return argument.text if isinstance(argument, Node) else f'"{argument}"'


def _bind(word: str, arguments: list[Argument | tuple[str, Argument]]) -> Node:
    if word not in FUNCTIONS:
        raise InvalidInput(
            f"{quoted(word)} is not a function{suggestion(word, FUNCTIONS)}; use one of {', '.join(FUNCTIONS)}."
        )
    function = FUNCTIONS[word]
    misuse = InvalidInput(f"The arguments of {word} do not fit; write {function.usage}.")
    positional = [argument for argument in arguments if not isinstance(argument, tuple)]
    named = dict(argument for argument in arguments if isinstance(argument, tuple))
    if len(positional) + len(named) != len(arguments):
        raise misuse
    if function.many_series:
        given, inputs = positional[: len(function.options)], positional[len(function.options) :]
    else:
        inputs, given = positional[:1], positional[1:]
    if not inputs or len(given) > len(function.options):
        raise misuse
    series = [node for node in inputs if isinstance(node, Node) and (node.names or word in OPERATORS)]
    if len(series) != len(inputs):
        raise misuse
    if word == "stationary" and not series[0].name:
        raise InvalidInput("stationary takes the name of a series, whose code it applies; put the rest around it.")
    options = {}
    for index, option in enumerate(function.options):
        argument = given[index] if index < len(given) else named.pop(option.name, None)
        if argument is None and option.default is None:
            raise misuse
        options[option.name] = option.default if argument is None else _option_value(word, option, argument)
    if named:
        raise misuse
    function.check(options, len(series))
    parts = [f"{a[0]}={_written(a[1])}" if isinstance(a, tuple) else _written(a) for a in arguments]
    return _apply(f"{word}({', '.join(parts)})", word, series, options)


def _option_value(word: str, option: Option, argument: Argument) -> Any:
    try:
        return option.read(argument if isinstance(argument, str) else argument.constant)
    except ValueError as error:
        raise InvalidInput(f"In {word}, {option.name} cannot be {quoted(_written(argument))}: {error}.") from None


@v_args(inline=True)
class _Builder(Transformer[Token, Node]):
    def number(self, token: Token) -> Node:
        return _constant(float(token), str(token))

    def name(self, token: Token) -> Node:
        return Node(token.lower(), name=token.lower(), names=frozenset([token.lower()]))

    def text(self, token: Token) -> str:
        return token[1:-1]

    def keyword(self, name: Token, value: Argument) -> tuple[str, Argument]:
        return name.lower(), value

    def same(self, _: Token, node: Node) -> Node:
        return node

    def unary(self, sign: Token, node: Node) -> Node:
        word, prefix = ("negate", "-") if sign == "-" else ("not", "not ")
        return _apply(prefix + _operand(node), word, [node], {})

    def binary(self, left: Node, sign: Token, right: Node) -> Node:
        return _apply(f"{_operand(left)} {sign.lower()} {_operand(right)}", sign.lower(), [left, right], {})

    def call(self, name: Token, *arguments: Argument | tuple[str, Argument] | None) -> Node:
        return _bind(name.lower(), [argument for argument in arguments if argument is not None])


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, parser="lalr", transformer=_Builder())


@lru_cache(maxsize=4096)
def parse(text: str) -> Node:
    try:
        node = _parser().parse(text)
    except UnexpectedInput as error:
        ended = getattr(getattr(error, "token", None), "type", "") == "$END"
        position = error.pos_in_stream or 0
        where = "ends too early" if ended else f"cannot be read from {quoted(text[position:], 20)} on"
        hint = "write powers with ^" if "**" in text else "check its brackets, commas and operators"
        if ID in text:
            hint = f"{ID} is for the target of a batch: use POST /v1/batches, or save the study"
        raise InvalidInput(f"The expression {quoted(text)} {where}; {hint}.") from None
    assert isinstance(node, Node)
    return node


def parse_fixed(text: str, role: str) -> Node:
    """Parse an expression whose past values may not change from one origin to the next."""
    node = parse(text)
    if node.reestimated:
        words = ", ".join(word for word, function in FUNCTIONS.items() if function.reestimated)
        raise InvalidInput(
            f"{quoted(text)} is re-estimated at every origin and cannot be {role}; use {words} in predictors only."
        )
    return node
