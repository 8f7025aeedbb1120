"""Set-Cover instances."""

from collections.abc import Hashable, Iterable, Mapping, Set
from typing import Any

import networkx as nx

from optcontract import numeric, storage
from optcontract.errors import InputError, brief, naming
from optcontract.setcover.formats import FORMAT_VERSION, read_sets

MAX_SIZE = 1_000_000


class SetCover:
    """A family of sets, of which as few as possible are to cover every element.

    Parameters
    ----------
    sets
        A list of sets, or a mapping from names to sets. Elements may have any hashable labels.
    elements
        The elements in order. The default is all that appear: sorted, if their labels allow it.

    Examples
    --------
    >>> import optcontract as oc
    >>> instance = oc.SetCover({"north": ["a", "b"], "south": ["b", "c"]})
    >>> instance.elements, instance.covering("b")
    (('a', 'b', 'c'), [0, 1])
    """

    def __init__(self, sets: Any, elements: Any = None) -> None:
        names = tuple(sets) if isinstance(sets, Mapping) else None
        family = _items(sets.values() if isinstance(sets, Mapping) else sets, "sets")
        members = [_labels(one, f"sets[{j}]") for j, one in enumerate(family)]
        seen = list(dict.fromkeys(label for one in members for label in one))
        listed = _ordered(seen) if elements is None else _labels(elements, "elements")
        if len(listed) < 2:
            raise InputError("elements: the reduction needs at least two. Add another.")
        graph = nx.Graph()
        graph.add_nodes_from((("element", label) for label in listed), bipartite=0)
        graph.add_nodes_from((("set", j) for j in range(len(members))), bipartite=1)
        for j, one in enumerate(members):
            for label in one:
                if ("element", label) not in graph:
                    raise InputError(f"sets[{j}]: {brief(label)} is not in elements. Add it there.")
                graph.add_edge(("set", j), ("element", label))
        for label in listed:
            if not graph.degree[("element", label)]:
                raise InputError(
                    f"elements: no set covers {brief(label)}. Add it to one, or drop it."
                )
        self._graph = nx.freeze(graph)
        self._elements = tuple(listed)
        self._names = names or tuple(range(1, len(members) + 1))

    @classmethod
    def vertex_cover(cls, graph: Any) -> "SetCover":
        """Return the instance whose sets are a graph's vertices, and elements its edges.

        Parameters
        ----------
        graph
            A networkx graph.

        Returns
        -------
        SetCover
        """
        _check_graph(graph)
        edges = list(nx.Graph(graph).edges)
        sets: dict[Hashable, list[Any]] = {vertex: [] for vertex in graph}
        for edge in edges:
            for vertex in edge:
                sets[vertex].append(edge)
        return cls(sets, edges)

    @classmethod
    def dominating_set(cls, graph: Any) -> "SetCover":
        """Return the instance in which each vertex covers itself and its neighbours.

        Parameters
        ----------
        graph
            A networkx graph.

        Returns
        -------
        SetCover
        """
        _check_graph(graph)
        return cls({vertex: [vertex, *graph[vertex]] for vertex in graph}, list(graph))

    @classmethod
    def load(cls, path: storage.PathLike, format: str | None = None) -> "SetCover":
        """Read a Set-Cover file.

        Parameters
        ----------
        path
            The file to read.
        format
            `json`, `steiner`, `orlib` or `pace`. By default it is detected.

        Returns
        -------
        SetCover
        """
        sets, elements = read_sets(path, format)
        with naming(path):
            return cls(sets, elements)

    @property
    def graph(self) -> Any:
        """The frozen incidence graph, with nodes ``("element", label)`` and ``("set", j)``."""
        return self._graph

    @property
    def elements(self) -> tuple[Hashable, ...]:
        """The elements' labels, in order."""
        return self._elements

    @property
    def names(self) -> tuple[Hashable, ...]:
        """Each set's name. Sets from a list are numbered from 1, as in the public formats."""
        return self._names

    @property
    def sets(self) -> tuple[tuple[Hashable, ...], ...]:
        """Each set's elements."""
        nodes = (("set", j) for j in range(len(self._names)))
        return tuple(tuple(label for _, label in self._graph[node]) for node in nodes)

    def covering(self, element: Hashable) -> list[int]:
        """Return the positions of the sets that hold an element.

        Parameters
        ----------
        element
            Its label.

        Returns
        -------
        list of int
        """
        return [j for _, j in self._graph[("element", element)]]

    def is_cover(self, chosen: Iterable[int]) -> bool:
        """Tell whether some sets cover every element.

        Parameters
        ----------
        chosen
            Their positions, from 0.

        Returns
        -------
        bool
        """
        positions = set(chosen)
        return all(positions.intersection(self.covering(element)) for element in self._elements)

    def to_dict(self) -> dict[str, Any]:
        """Return the content of a JSON file. Labels must be text, integers or tuples of them."""
        sets: Any = [[_plain(label) for label in one] for one in self.sets]
        if self._names != tuple(range(1, len(sets) + 1)):
            if len(set(map(str, self._names))) < len(sets):
                raise InputError("sets: two names are the same as text. Rename one.")
            sets = dict(zip(map(str, self._names), sets, strict=True))
        return {"version": FORMAT_VERSION, "elements": _plain(self._elements), "sets": sets}

    def save(self, path: storage.PathLike) -> None:
        """Write a JSON file atomically.

        Parameters
        ----------
        path
            The file to write.
        """
        storage.write_json(path, self.to_dict())

    def __repr__(self) -> str:
        return f"<SetCover: {len(self._elements)} elements, {len(self._names)} sets>"


def _items(values: Any, field: str) -> list[Any]:
    if isinstance(values, Set):
        return _ordered(sorted(values, key=repr))
    if hasattr(values, "__len__") and not isinstance(values, str | Mapping) and not len(values):
        return []
    return list(numeric.as_list(values, field, MAX_SIZE))


def _labels(values: Any, field: str) -> list[Hashable]:
    def label(value: Any) -> Hashable:
        if isinstance(value, list):
            return tuple(map(label, value))
        if not isinstance(value, Hashable) or value != value:  # Only NaN is not itself.
            raise InputError(f"{field}: {brief(value)} is not a label. Use text or a number.")
        return value

    return list(dict.fromkeys(map(label, _items(values, field))))


def _ordered(labels: list[Any]) -> list[Any]:
    try:
        return sorted(labels)
    except TypeError:
        return labels


def _plain(label: Any) -> Any:
    if isinstance(label, tuple):
        return [_plain(part) for part in label]
    value = label.item() if hasattr(label, "item") else label
    if not isinstance(value, str | int | float):
        raise InputError(
            f"elements: {brief(label)} cannot be saved. Use text or numbers as labels."
        )
    return value


def _check_graph(graph: Any) -> None:
    if not isinstance(graph, nx.Graph):
        raise InputError(f"graph: {brief(graph)} is not a networkx graph. Make one with nx.Graph.")
