"""Reachability in a directed graph."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import TypeVar

Node = TypeVar("Node", bound=Hashable)


def reachable(origins: Iterable[Node], links: Iterable[tuple[Node, Node]]) -> set[Node]:
    following = defaultdict(list)
    for source, target in links:
        following[source].append(target)
    seen = set(origins)
    frontier = list(seen)
    while frontier:
        for node in following[frontier.pop()]:
            if node not in seen:
                seen.add(node)
                frontier.append(node)
    return seen


def on_some_path(
    starts: Iterable[Node], ends: Iterable[Node], links: list[tuple[Node, Node]]
) -> set[Node]:
    return reachable(starts, links) & reachable(ends, ((b, a) for a, b in links))
