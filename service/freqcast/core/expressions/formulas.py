"""Derived series: which stored series a name finally rests on."""

from collections.abc import Iterable, Mapping

from freqcast.core.expressions.syntax import MAX_DEPTH, parse
from freqcast.errors import InvalidInput


def sources(names: Iterable[str], formulas: Mapping[str, str]) -> set[str]:
    """The names, and all that their formulas use in turn. Refuses a cycle, or too deep a nest."""
    depths: dict[str, int] = {}

    def depth_of(name: str, trail: tuple[str, ...]) -> int:
        if name in trail:
            cycle = " -> ".join((*trail[trail.index(name) :], name))
            raise InvalidInput(f"The formulas form a cycle ({cycle}); make one of them a stored series.")
        if name not in depths and len(trail) <= MAX_DEPTH:
            node = parse(formulas[name]) if name in formulas else None
            depths[name] = node.depth + max(depth_of(n, (*trail, name)) for n in node.names) if node else 0
        if depths.get(name, MAX_DEPTH + 1) > MAX_DEPTH:
            raise InvalidInput(f"The formulas behind {name} nest more than {MAX_DEPTH} deep; simplify them.")
        return depths[name]

    for name in sorted(names):
        depth_of(name, ())
    return set(depths)
