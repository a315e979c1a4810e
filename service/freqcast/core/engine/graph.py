"""A study's models, with groups expanded and references checked."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter

from freqcast.core.models.base import ModelSpec
from freqcast.errors import InvalidInput, quoted, suggestion

MAX_MODELS = 2000
TWIN = "@real_time"


@dataclass(frozen=True)
class ModelNode:
    """The `index`-th model of a spec, and the models that it is built from, by field."""

    name: str
    spec: ModelSpec
    index: int
    members: dict[str, list[str]]
    field: str  # where the request lists it
    hindsight: bool = False


@dataclass(frozen=True)
class ModelGraph:
    nodes: dict[str, ModelNode]  # as the study lists them
    order: list[str]  # members first

    def only(self, names: Collection[str]) -> "ModelGraph":
        """Some of the models, which must include their own members."""
        return ModelGraph(
            {name: node for name, node in self.nodes.items() if name in names}, [n for n in self.order if n in names]
        )


def _groups(specs: Sequence[ModelSpec]) -> dict[str, list[str]]:
    """The models that each name stands for."""
    groups: dict[str, list[str]] = {}
    for position, spec in enumerate(specs):
        names = spec.model_names()
        for name, models in ({spec.name: names} | {name: [name] for name in names}).items():
            if name in groups:
                raise InvalidInput(f"Two models are named {quoted(name)}; rename one.", f"models.{position}.name")
            groups[name] = models
    count = sum(len(groups[spec.name]) for spec in specs)
    if count > MAX_MODELS:
        raise InvalidInput(f"The study makes {count:,} models and the limit is {MAX_MODELS:,}; split it.", "models")
    return groups


def build_graph(listed: Sequence[ModelSpec], added: Sequence[ModelSpec], benchmark: str) -> ModelGraph:
    """`added` models come first in the results, but do not shift the positions that errors name."""
    groups = _groups([*listed, *added])

    def expand(names: list[str], field: str) -> list[str]:
        for name in names:
            if name not in groups:
                if name.endswith(TWIN):
                    raise InvalidInput(
                        f"The twin {quoted(name)} cannot be referred to; add a model with a real-time search.", field
                    )
                raise InvalidInput(
                    f"No model is named {quoted(name)}{suggestion(name, groups)}; use a name from `models`.", field
                )
        return list(dict.fromkeys(model for name in names for model in groups[name]))

    nodes = {}
    for position, spec in enumerate([*added, *listed], start=-len(added)):
        members = {key: expand(names, f"models.{position}.{key}") for key, names in spec.references().items()}
        for index, name in enumerate(groups[spec.name]):
            nodes[name] = ModelNode(name, spec, index, members, f"models.{position}")
    if expand([benchmark], "benchmark") != [benchmark]:
        raise InvalidInput(
            f"The benchmark {quoted(benchmark)} is a group; name one model, such as {quoted(groups[benchmark][0])}.",
            "benchmark",
        )
    needs = {name: [model for models in node.members.values() for model in models] for name, node in nodes.items()}
    try:
        order = list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        cycle = " -> ".join(quoted(name) for name in reversed(error.args[1]))
        raise InvalidInput(f"The models form a cycle ({cycle}); remove one of these references.", "models") from None
    return _with_twins(nodes, order)


def _with_twins(nodes: dict[str, ModelNode], order: list[str]) -> ModelGraph:
    """Flag all that rests on hindsight, and set beside each a twin that is built without it."""
    twins: dict[str, ModelNode] = {}
    for name in order:
        node = nodes[name]
        members = {key: [m + TWIN if m in twins else m for m in models] for key, models in node.members.items()}
        search = node.spec.searching()
        if members != node.members or (search and search.mode == "hindsight"):
            if name + TWIN in nodes:
                raise InvalidInput(
                    f"The name {quoted(name + TWIN)} is needed for a real-time twin; rename that model.",
                    nodes[name + TWIN].field,
                )
            twins[name] = replace(node, name=name + TWIN, spec=node.spec.in_real_time(), members=members)
            nodes[name] = replace(node, hindsight=True)
    paired = {name: [node, twins[name]] if name in twins else [node] for name, node in nodes.items()}
    return ModelGraph(
        {node.name: node for pair in paired.values() for node in pair},
        [node.name for name in order for node in paired[name]],
    )
