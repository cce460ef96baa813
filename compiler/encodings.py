"""Choose how to encode a set of multilinear monomials, from their interaction graph.

Factors are numbered, and a monomial is a sorted tuple of them. "Exact" always means: the convex hull of
the graph of these monomials over the box of their factors. Sources: Padberg 1989 for forests, Misener,
Smadbeck and Floudas 2015 for the sign rule, Del Pia and Khajavirad 2018 for separate hulls, and
Wainwright and Jordan 2004 for junction trees.
"""

from __future__ import annotations

import heapq
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

from hullc.compiler import limits

ENCODINGS = ("auto", "mccormick", "lambda", "hull", "cuts")

Factors = tuple[int, ...]
# For some bilinear monomials: if they appear in one function only, that function's sign patterns. Each
# pattern is +1 for a monomial whose under-estimator is needed and -1 for its over-estimator.
SignPatterns = Callable[[Sequence[Factors]], Sequence[Sequence[int]] | None]


@dataclass(frozen=True)
class Choice:
    """The encoding of one component. Monomials in no bag get recursive McCormick rows.

    `links` pairs the bags whose weights must agree on the factors that they share. `of_function` narrows
    the claim to the one sum that the monomials appear in, on the side that is needed.
    """

    monomials: tuple[Factors, ...]
    encoding: str
    reason: str
    exact: bool
    bags: tuple[Factors, ...] = ()
    links: tuple[tuple[int, int], ...] = ()
    of_function: bool = False

    @property
    def factors(self) -> Factors:
        return tuple(sorted({factor for monomial in self.monomials for factor in monomial}))


def choose(monomials: Sequence[Factors], encoding: str, signs: SignPatterns | None = None) -> list[Choice]:
    """One choice for each connected component of the interaction graph."""
    return [_choose(component, encoding, signs) for component in _components(monomials)]


def interaction_graph(monomials: Sequence[Factors]) -> Any:
    """Factors, joined where they share a monomial."""
    import networkx

    return networkx.Graph(pair for monomial in monomials for pair in combinations(monomial, 2))


def _components(monomials: Sequence[Factors]) -> list[tuple[Factors, ...]]:
    if len(monomials) < 2:
        return [(monomial,) for monomial in monomials]
    import networkx

    parts = networkx.connected_components(interaction_graph(monomials))
    part_of = {factor: number for number, part in enumerate(parts) for factor in part}
    components = defaultdict(list)
    for monomial in monomials:
        components[part_of[monomial[0]]].append(monomial)
    return [tuple(component) for component in components.values()]


def _choose(monomials: tuple[Factors, ...], encoding: str, signs: SignPatterns | None) -> Choice:
    factors = tuple(sorted({factor for monomial in monomials for factor in monomial}))
    degree = max(map(len, monomials))
    # The connected graph of factors and monomials is a tree when it has one edge fewer than nodes.
    tree = sum(map(len, monomials)) == len(factors) + len(monomials) - 1
    separate = tuple(monomial for monomial in monomials if 2 < len(monomial) <= limits.BAG)
    if degree == 2 and tree:
        return Choice(monomials, "mccormick", "the products are bilinear and their graph is a forest", True)
    if degree == 2 and encoding in ("auto", "mccormick", "lambda") and _sign_rule(monomials, signs):
        reason = "the products form one bilinear function, whose signs are balanced on every cycle"
        return Choice(monomials, "mccormick", reason, True, of_function=True)
    if encoding == "mccormick":
        return Choice(monomials, "mccormick", "recursive McCormick was asked for", False)
    if tree and degree <= limits.BAG and encoding != "cuts":
        reason = "the monomials share at most one factor with each other and form no ring"
        return Choice(monomials, "lambda", reason, True, separate)
    if encoding == "lambda":
        return Choice(monomials, "lambda", "one hull per monomial was asked for", False, separate)
    if encoding == "cuts" and len(factors) <= limits.SEPARATION:
        return Choice(monomials, "cuts", "separation of the joint hull was asked for", True, (factors,))
    bags, links = _junction_tree(monomials)
    width = max(map(len, bags))
    if width <= limits.BAG:
        reason = f"the monomials overlap or form a ring; a junction tree covers them with bags of {width}"
        return Choice(monomials, "hull", reason, True, bags, links)
    reason = f"a junction tree needs a bag of {width} factors, past the limit of {limits.BAG}"
    if len(factors) <= limits.SEPARATION:
        return Choice(monomials, "cuts", f"{reason}, so the joint hull is separated", True, (factors,))
    reason += "; hulls of single monomials and of triangles stand in for it, and are weaker"
    return Choice(monomials, "lambda", reason, False, separate + _triangles(monomials))


def _sign_rule(monomials: tuple[Factors, ...], signs: SignPatterns | None) -> bool:
    """McCormick under-estimates a bilinear function exactly when each cycle has an even number of positive
    edges: when the factors can be coloured so that just those edges change colour."""
    import networkx

    patterns = signs(monomials) if signs else None
    if patterns is None:
        return False
    walk = list(networkx.bfs_edges(interaction_graph(monomials), monomials[0][0]))
    for pattern in patterns:
        changes = {monomial: sign > 0 for monomial, sign in zip(monomials, pattern, strict=True)}
        colour = {monomials[0][0]: False}
        for known, new in walk:
            colour[new] = colour[known] ^ changes[min(known, new), max(known, new)]
        if any(colour[a] ^ colour[b] != change for (a, b), change in changes.items()):
            return False
    return True


def _junction_tree(monomials: tuple[Factors, ...]) -> tuple[tuple[Factors, ...], tuple[tuple[int, int], ...]]:
    """Bags of a tree decomposition with none inside another, and the tree's edges that need rows."""
    from networkx.algorithms import approximation

    graph = interaction_graph(monomials)
    if len(graph) > 60:
        return _eliminated(graph)
    _, tree = approximation.treewidth_min_degree(graph)
    tree = min(tree, approximation.treewidth_min_fill_in(graph)[1], key=lambda t: max(map(len, t)))
    for bag in sorted(tree, key=len):
        if larger := next((other for other in tree[bag] if bag < other), None):
            tree.add_edges_from((larger, other) for other in list(tree[bag]) if other != larger)
            tree.remove_node(bag)
    # Two factors alone need no weights: McCormick is their hull, and they meet other bags in one factor.
    bags = sorted(tuple(sorted(bag)) for bag in tree if len(bag) > 2)
    number = {frozenset(bag): position for position, bag in enumerate(bags)}
    return tuple(bags), tuple((number[a], number[b]) for a, b in tree.edges if len(a & b) > 1)


def _eliminated(graph: Any) -> tuple[tuple[Factors, ...], tuple[tuple[int, int], ...]]:
    """The same by least degree in near-linear time, where networkx's is quadratic or worse.

    It stops at the first bag past the limit, and returns that alone.
    """
    left = {factor: set(graph[factor]) for factor in graph}
    queue = sorted((len(others), factor) for factor, others in left.items())
    later: dict[int, set[int]] = {}
    while queue:
        degree, factor = heapq.heappop(queue)
        if factor in later or degree != len(left[factor]):
            continue
        others = later[factor] = left[factor]
        if degree >= limits.BAG:
            return (tuple(sorted({factor, *others})),), ()
        for other in others:
            left[other] |= others
            left[other] -= {factor, other}
            heapq.heappush(queue, (len(left[other]), other))
    turn = {factor: position for position, factor in enumerate(later)}
    bags: list[set[int]] = []
    bag_of: dict[int, int] = {}
    links = []
    for factor, others in reversed(later.items()):
        parent = bag_of[min(others, key=turn.__getitem__)] if others else -1
        if others and bags[parent] == others:
            bags[parent].add(factor)
            bag_of[factor] = parent
        else:
            bag_of[factor] = len(bags)
            links += [(parent, len(bags))] if len(others) > 1 else []
            bags.append({factor, *others})
    number = {old: new for new, old in enumerate(k for k, bag in enumerate(bags) if len(bag) > 2)}
    return tuple(tuple(sorted(bags[k])) for k in number), tuple((number[a], number[b]) for a, b in links)


def _triangles(monomials: tuple[Factors, ...]) -> tuple[Factors, ...]:
    """Triangles of bilinear monomials, no monomial in more than a few of them."""
    graph = interaction_graph([monomial for monomial in monomials if len(monomial) == 2])
    uses: Counter[Factors] = Counter()
    triangles = []
    for a, b in sorted(map(sorted, graph.edges)):
        few, many = sorted((graph[a], graph[b]), key=len)
        for c in sorted(c for c in few if c > b and c in many):
            if max(uses[a, b], uses[a, c], uses[b, c]) < 4:
                uses.update([(a, b), (a, c), (b, c)])
                triangles.append((a, b, c))
    return tuple(triangles)


def recursion(monomials: Sequence[Factors]) -> dict[Factors, tuple[Factors, Factors]]:
    """How recursive McCormick splits each product in two. The most shared pair is multiplied first."""
    splits: dict[Factors, tuple[Factors, Factors]] = {}
    shared = Counter(
        pair for monomial in monomials for pair in combinations(monomial[: limits.SEPARATION], 2)
    )
    for monomial in monomials:
        first = max(combinations(monomial[: limits.SEPARATION], 2), key=shared.__getitem__)
        splits[first] = (first[:1], first[1:])
        done: Factors = first
        for factor in (factor for factor in monomial if factor not in first):
            product = tuple(sorted((*done, factor)))
            splits.setdefault(product, (done, (factor,)))
            done = product
    return splits
