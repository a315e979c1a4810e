"""What an expression's form says of it, without its values."""

from freqcast.core.data.periods import Frequency
from freqcast.core.data.series import Dataset
from freqcast.core.expressions.signatures import CONVERSIONS
from freqcast.core.expressions.syntax import Node, parse
from freqcast.errors import InvalidInput

# McCracken and Ng's (2016) codes.
TRANSFORMATIONS = {
    1: "{0}",
    2: "diff({0})",
    3: "diff(diff({0}))",
    4: "log({0})",
    5: "diff(log({0}))",
    6: "diff(diff(log({0})))",
    7: "diff({0} / lag({0}) - 1)",
}


def transformation_of(node: Node, data: Dataset) -> Node:
    """What a `stationary(x)` stands for."""
    name = node.inputs[0].name
    if name not in data.series and name not in data.formulas:
        return node.inputs[0]
    if name not in data.transformations:
        raise InvalidInput(
            f"The series {name} has no transformation code; import it from FRED-MD or FRED-QD, give it a "
            f"`transformation`, or write one out, such as diff(log({name}))."
        )
    return parse(TRANSFORMATIONS[data.transformations[name]].format(name))


def expanded(node: Node, data: Dataset) -> Node:
    """With a formula or a `stationary` at its top replaced by what that stands for."""
    while node.name in data.formulas or node.word == "stationary":
        node = parse(data.formulas[node.name]) if node.name else transformation_of(node, data)
    return node


def definitions_behind(text: str, data: Dataset) -> dict[str, str]:
    """What each formula and each `stationary` in an expression stands for, however deep."""
    found, nodes = dict[str, str](), [parse(text)]
    while nodes:
        node = nodes.pop()
        if node.text not in found and (node.name in data.formulas or node.word == "stationary"):
            nodes.append(meaning := parse(data.formulas[node.name]) if node.name else transformation_of(node, data))
            found[node.text] = meaning.text
        elif node.text not in found:
            nodes += node.inputs
    return found


def frequency_of(node: Node, data: Dataset) -> Frequency | None:
    """None for a constant, or a series that is missing."""
    if node.word in CONVERSIONS:
        return node.word  # type: ignore[return-value]
    if node.name:
        stored = data.series.get(node.name)
        return (
            frequency_of(parse(data.formulas[node.name]), data)
            if node.name in data.formulas
            else stored.frequency
            if stored is not None
            else None
        )
    return next((found for part in node.inputs if (found := frequency_of(part, data))), None)


def _is_last(node: Node, of: Node, data: Dataset) -> bool:
    """Whether one node is the other, a period earlier."""
    node, of = expanded(node, data), expanded(of, data)
    if node.word == "log" and of.word == "log":
        return _is_last(node.inputs[0], of.inputs[0], data)
    return node.word == "lag" and node.options["k"] == 1 and expanded(node.inputs[0], data).text == of.text


def is_growth_rate(node: Node, data: Dataset) -> bool:
    """Whether it is a change from one period to the next, such as 100 * diff(log(x)) or x / lag(x) - 1."""
    node = expanded(node, data)
    series = [part for part in node.inputs if part.constant is None]
    if node.word == "diff":
        return bool(node.options["k"] == 1)
    if node.word in ("-", "/") and len(series) == 2:
        return _is_last(series[1], series[0], data) or (node.word == "/" and is_growth_rate(series[0], data))
    keeps = node.word in ("+", "-", "*", "/", "negate", "log", "lag", "fill", "zscore")
    return keeps and len(series) == 1 and is_growth_rate(series[0], data)
