"""The strong components of a graph, by Tarjan's depth-first search."""

from collections.abc import Iterable, Iterator
from sys import maxsize


def strong_components(edges: Iterable[tuple[int, int]]) -> Iterator[list[int]]:
    """A node that no edge leaves is on no cycle, and is left out."""
    successors: dict[int, list[int]] = {}
    for source, target in edges:
        successors.setdefault(source, []).append(target)
    lowest: dict[int, int] = {}  # the first place on the stack that a node is known to reach
    stack: list[int] = []
    for root in successors:
        if root in lowest:
            continue
        path, lowest[root] = [(root, 0, iter(successors[root]))], 0
        stack.append(root)
        while path:
            node, place, targets = path[-1]
            for target in targets:
                if target in lowest:
                    lowest[node] = min(lowest[node], lowest[target])
                elif target in successors:
                    lowest[target] = len(stack)
                    path.append((target, len(stack), iter(successors[target])))
                    stack.append(target)
                    break
            else:
                path.pop()
                if lowest[node] < place:
                    parent = path[-1][0]
                    lowest[parent] = min(lowest[parent], lowest[node])
                else:
                    component, stack[place:] = stack[place:], []
                    for member in component:
                        lowest[member] = maxsize
                    yield component
