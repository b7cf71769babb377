"""R's algebra of terms: what ``a * b``, ``a / b`` and ``(a + b)^2`` stand for."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from pylsmeans._formula.syntax import (
    Call,
    Literal,
    Name,
    Node,
    deparse,
    error_at,
    is_call,
    names_in,
    sides,
    unbracketed,
)

MAX_TERMS = 5000
_OPERATORS = ("+", "-", "*", ":", "/", "^", "%in%", "(")

_Term = frozenset[int]


@dataclass(frozen=True)
class Terms:
    """A formula expanded. A term lists its variables' places in `variables`, in that order."""

    text: str
    response: Node | None
    variables: tuple[Node, ...]
    terms: tuple[tuple[int, ...], ...]
    has_intercept: bool
    offsets: tuple[Node, ...] = ()
    specials: tuple[Call, ...] = ()  # such as (1 | block), which the fitter deals with

    @property
    def labels(self) -> list[str]:
        names = list(map(deparse, self.variables))
        return [":".join(names[i] for i in term) for term in self.terms]

    def simplified(self) -> str:
        specials = [
            f"({deparse(s)})" if is_call(s, "|", "||") else deparse(s) for s in self.specials
        ]
        right = " + ".join([*self.labels, *specials, *map(deparse, self.offsets)]) or "1"
        left = "" if self.response is None else deparse(self.response) + " "
        return f"{left}~ {right}{'' if self.has_intercept else ' - 1'}"


class _Expansion:
    def __init__(self, text: str, dot: Sequence[str]) -> None:
        self.text, self.dot = text, dot
        self.places: dict[Node, int] = {}
        self.has_intercept = True

    def variable(self, node: Node) -> _Term:
        return frozenset([self.places.setdefault(node, len(self.places))])

    def expand(self, node: Node, is_added: bool = True) -> list[_Term]:
        if isinstance(node, Literal):
            if node.value not in (0, 1):
                problem = "The only numbers in a formula are 0 and 1; put arithmetic in I(...)"
                raise error_at(self.text, node.position, problem)
            self.has_intercept = bool(node.value) == is_added
            return []
        if node == Name("."):
            return [self.variable(Name(name, node.position)) for name in self.dot]
        if not isinstance(node, Call) or node.function not in _OPERATORS:
            return [self.variable(node)]
        left = self.expand(node.arguments[0], is_added != _is_negation(node))
        if len(node.arguments) == 1:
            return [] if node.function == "-" else left
        if node.function == "^":
            return self._power(node, left)
        right = self.expand(node.arguments[1], is_added != (node.function == "-"))
        return self._combine(node, left, right)

    def _combine(self, node: Call, left: list[_Term], right: list[_Term]) -> list[_Term]:
        if node.function not in ("+", "-") and not left:
            if isinstance(node.arguments[0], Literal):  # R would drop the right side in silence
                raise error_at(self.text, node.position, "Put arithmetic in I(...), as in I(1/x)")
            return []
        match node.function:
            case "+":
                return _unique(left + right)
            case "-":
                return [term for term in left if term not in right]
            case ":":
                return self._products(node, left, right)
            case "*":
                return _unique(left + right + self._products(node, left, right))
            case "/":
                return _unique(left + [term.union(*left) for term in right])
        return _unique(term.union(*right) for term in left)

    def _products(self, node: Call, left: list[_Term], right: list[_Term]) -> list[_Term]:
        products: dict[_Term, None] = {}
        for a in left:
            products.update(dict.fromkeys(a | b for b in right))
            if len(products) > MAX_TERMS:
                raise error_at(self.text, node.position, f"This makes over {MAX_TERMS:,} terms")
        return list(products)

    def _power(self, node: Call, base: list[_Term]) -> list[_Term]:
        power = unbracketed(node.arguments[1])
        value = power.value if isinstance(power, Literal) else None
        if not isinstance(value, float) or not value.is_integer() or value < 1:
            problem = (
                "A power of terms is a whole number, as in (a + b)^2; for arithmetic use I(...)"
            )
            raise error_at(self.text, node.position, problem)
        result = base
        for _ in range(min(int(value), len(base) + 1) - 1):
            result = self._products(node, base, result)
        return result


def _is_negation(node: Call) -> bool:
    return node.function == "-" and len(node.arguments) == 1


def _unique(terms: Iterable[_Term]) -> list[_Term]:
    return list(dict.fromkeys(terms))


def expand(text: str, columns: Iterable[str] = (), specials: Sequence[str] = ()) -> Terms:
    """`columns` are what a dot stands for; `specials` are functions to set aside."""
    return expand_sides(text, *sides(text), columns, specials)


def expand_sides(
    text: str,
    response: Node | None,
    right: Node,
    columns: Iterable[str] = (),
    specials: Sequence[str] = (),
) -> Terms:
    taken = () if response is None else names_in(response)
    expansion = _Expansion(text, [name for name in columns if name not in taken])
    if response is not None:
        expansion.variable(response)
    found = sorted(expansion.expand(right), key=len)
    variables = tuple(expansion.places)
    aside = {i for i, v in enumerate(variables) if is_call(v, "offset", "|", "||", *specials)}
    for term in found:
        if len(term) > 1 and (inside := term & aside):
            culprit = variables[min(inside)]
            raise error_at(
                text, culprit.position, f"{deparse(culprit)} cannot be in an interaction"
            )
    if response is not None and frozenset([0]) in found:
        raise error_at(text, right.position, "The response is also on the right side; remove it")
    present = [variables[i] for term in found for i in term & aside]
    return Terms(
        text,
        response,
        variables,
        tuple(tuple(sorted(term)) for term in found if not term & aside),
        expansion.has_intercept,
        tuple(v for v in variables if is_call(v, "offset") and v in present),
        tuple(v for v in present if isinstance(v, Call) and v.function != "offset"),
    )


def _substituted(node: Node, old: Node, brackets: bool) -> Node:
    if node == Name("."):
        return Call("(", (old,)) if brackets else old
    if isinstance(node, Call):
        return replace(
            node, arguments=tuple(_substituted(a, old, brackets) for a in node.arguments)
        )
    return node


def updated(old: Terms, change: str) -> str:
    """R's ``update``: a dot stands for the same side of the old formula."""
    old_left, old_right = sides(old.simplified())
    left, right = sides(change)
    if left is not None and old_left is not None:
        left = _substituted(left, old_left, is_call(old_left, *_OPERATORS))
    specials = [call.function for call in old.specials]
    right = _substituted(right, old_right, True)
    return expand_sides(change, left or old_left, right, (), specials).simplified()
