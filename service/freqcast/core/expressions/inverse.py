"""Runs an expression backwards: from its values to come, to those of the series in it, and on to other expressions."""

from collections.abc import Callable

import numpy as np

from freqcast.core.data.arrays import Floats
from freqcast.core.data.series import Dataset
from freqcast.core.expressions.evaluate import Expression
from freqcast.core.expressions.operators import OPERATORS
from freqcast.core.expressions.signatures import CONVERSIONS
from freqcast.core.expressions.structure import expanded
from freqcast.core.expressions.syntax import Node
from freqcast.errors import InvalidInput, quoted

# By the operator: its unknown left operand and its unknown right one, from the result and the other.
_UNDO: dict[str, tuple[Callable[[Floats, Floats], Floats], ...]] = {
    "+": (np.subtract, np.subtract),
    "-": (np.add, lambda result, left: left - result),
    "*": (np.divide, np.divide),
    "/": (np.multiply, lambda result, left: left / result),
    "^": (lambda result, power: result ** (1 / power), lambda result, base: np.log(result) / np.log(base)),
}
_UNDO_ONE: dict[str, Callable[[Floats], Floats]] = {
    "log": np.exp,
    "exp": np.log,
    "sqrt": lambda result: np.maximum(result, 0.0) ** 2,
    "negate": np.negative,
}
_WINDOWS: dict[str, Callable[[Floats], Floats]] = {
    "mean": lambda rows: rows.mean(axis=0),
    "sum": lambda rows: rows.sum(axis=0),
    "std": lambda rows: rows.std(axis=0, ddof=1),
}


class Continuation:
    """The series behind an expression after its period `last`, on P paths, for each step that `follow` was given.

    That series is `base`: a stored one, or one converted to another frequency.
    """

    def __init__(self, expression: Expression, data: Dataset, last: int) -> None:
        self._expression, self._data, self._last = expression, data, last
        self._known: dict[tuple[str, int], Floats] = {}
        self._steps, self.base = 0, self._base_of(expression.node)

    def _is_series(self, node: Node) -> bool:
        return bool(node.name) or node.word in (*CONVERSIONS, "weekdays")

    def _reads_now(self, node: Node) -> bool:
        node = expanded(node, self._data)
        if node.word == "lag" and node.options["k"]:
            return False
        return self._is_series(node) or any(map(self._reads_now, node.inputs))

    def _base_of(self, node: Node) -> Node:
        if self._is_series(node := expanded(node, self._data)):
            return node
        unknown = [part for part in node.inputs if self._reads_now(part)]
        is_even = node.word == "^" and (node.inputs[1].constant or 1) % 2 == 0 and self._may_be_negative(node.inputs[0])
        invertible = node.word in (*_UNDO, *_UNDO_ONE, "mean", "sum", "fill", "lag") or (
            node.options.get("k") and node.word == "diff"
        )
        if len(unknown) != 1 or is_even or not invertible:
            raise InvalidInput(
                f"{quoted(node.text)} cannot be turned back into one series; use a target such as "
                "400 * diff(log(x)), in which the period's own value stands once."
            )
        return self._base_of(unknown[0])

    def _may_be_negative(self, node: Node) -> bool:
        return bool((self._expression.series(node=node).between(None, self._last).values < 0).any())

    def follow(self, values: Floats) -> None:
        """The expression's (H, P) values in the next H periods."""
        with np.errstate(all="ignore"):
            for row in values:
                self._solve(self._expression.node, row, self._steps)
                self._steps += 1

    def _solve(self, node: Node, result: Floats, step: int) -> None:
        node = expanded(node, self._data)
        self._known[node.text, step] = result
        if self._is_series(node):
            return
        side = next(place for place, part in enumerate(node.inputs) if self._reads_now(part))
        part, count = node.inputs[side], node.options.get("k", 0)
        if node.word in _UNDO:
            result = _UNDO[node.word][side](result, self._at(node.inputs[1 - side], step))
        elif node.word in _UNDO_ONE:
            result = _UNDO_ONE[node.word](result)
        elif node.word == "diff":
            result = result + self._at(part, step - count)
        elif node.word in _WINDOWS:
            result = result * (count if node.word == "mean" else 1) - sum(
                self._at(part, step - k) for k in range(1, count)
            )
        self._solve(part, result, step)

    def _at(self, node: Node, step: int) -> Floats:
        """Step 0 is the first period to come."""
        node = expanded(node, self._data)
        if (node.text, step) not in self._known:
            self._known[node.text, step] = self._computed(node, step)
        return self._known[node.text, step]

    def _computed(self, node: Node, step: int) -> Floats:
        if node.constant is not None:
            return np.array([node.constant])
        if step < 0:
            past = self._expression.series(node=node).between(None, self._last)
            return (
                past.values[step:][:1] if len(past) >= -step and past.periods[-1] == self._last else np.array([np.nan])
            )
        count = node.options.get("k", 0)
        if node.word in OPERATORS:
            return np.asarray(OPERATORS[node.word](*(self._at(part, step) for part in node.inputs)), dtype=np.float64)
        if node.word in ("lag", "fill"):
            return self._at(node.inputs[0], step - count)
        if node.word == "diff":
            return self._at(node.inputs[0], step) - self._at(node.inputs[0], step - count)
        if node.word in _WINDOWS:
            window = np.broadcast_arrays(*(self._at(node.inputs[0], step - k) for k in range(count)))
            return _WINDOWS[node.word](np.array(window))
        raise InvalidInput(
            f"The future of {quoted(node.text)} does not follow from the target; use arithmetic, lag, diff, mean, "
            f"sum and std of {self.base.text} alone."
        )

    def values_of(self, node: Node, paths: int) -> Floats:
        """Another expression's (H, P) values in the periods that were followed."""
        with np.errstate(all="ignore"):
            return np.array([np.broadcast_to(self._at(node, step), paths) for step in range(self._steps)])
