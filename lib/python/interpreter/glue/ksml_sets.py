"""GraalPy's sets keep their members in the order of insertion, and `list(set(…))` carries that order into records."""

import ast
from collections.abc import Iterable, Iterator
from collections.abc import Set as AbstractSet
from typing import Any, Self

SET_MAKER = "_ksml_set"


class _TakesEverySet(type):
    """Modules and dict views still make plain sets, which `isinstance(…, set)` has to accept."""

    def __instancecheck__(cls, value: object) -> bool:
        return isinstance(value, set) if cls is OrderedSet else super().__instancecheck__(value)


class OrderedSet(set[Any], metaclass=_TakesEverySet):
    """A real set, so that tests of membership cost nothing extra, with its order kept beside it."""

    _order: dict[Any, None]

    def __new__(cls, *_: object, **__: object) -> Self:
        made = super().__new__(cls)
        made._order = {}
        return made

    def __init__(self, members: Iterable[Any] = (), /) -> None:
        self._order = dict.fromkeys(members)
        super().__init__(self._order)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._order)

    def __repr__(self) -> str:
        return "{" + ", ".join(map(repr, self)) + "}" if self else "set()"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (list(self),), {name: value for name, value in vars(self).items() if name != "_order"}

    def add(self, member: Any) -> None:
        super().add(member)
        self._order[member] = None

    def remove(self, member: Any) -> None:
        super().remove(member)
        del self._order[frozenset(member) if isinstance(member, set) else member]

    def discard(self, member: Any) -> None:
        if member in self:
            self.remove(member)

    def pop(self) -> Any:
        if not self:
            raise KeyError("pop from an empty set")
        member, _ = self._order.popitem()
        super().remove(member)
        return member

    def clear(self) -> None:
        super().clear()
        self._order.clear()

    def copy(self) -> "OrderedSet":
        return OrderedSet(self)

    def update(self, *others: Iterable[Any]) -> None:
        for other in others:
            members = dict.fromkeys(other)
            super().update(members)
            self._order.update(members)

    def difference_update(self, *others: Iterable[Any]) -> None:
        for other in others:
            for member in list(other):
                self.discard(member)

    def intersection_update(self, *others: Iterable[Any]) -> None:
        OrderedSet.__init__(self, self.intersection(*others))

    def symmetric_difference_update(self, other: Iterable[Any]) -> None:
        OrderedSet.__init__(self, self.symmetric_difference(other))

    def union(self, *others: Iterable[Any]) -> "OrderedSet":
        made = self.copy()
        made.update(*others)
        return made

    def difference(self, *others: Iterable[Any]) -> "OrderedSet":
        return OrderedSet(filter(super().difference(*others).__contains__, self))

    def intersection(self, *others: Iterable[Any]) -> "OrderedSet":
        return OrderedSet(filter(super().intersection(*others).__contains__, self))

    def symmetric_difference(self, other: Iterable[Any]) -> "OrderedSet":
        members = OrderedSet(other)
        return self.difference(members).union(members.difference(self))

    def __or__(self, other: AbstractSet[Any]) -> "OrderedSet":
        return self.union(other) if isinstance(other, AbstractSet) else NotImplemented

    def __sub__(self, other: AbstractSet[Any]) -> "OrderedSet":
        return self.difference(other) if isinstance(other, AbstractSet) else NotImplemented

    def __xor__(self, other: AbstractSet[Any]) -> "OrderedSet":
        return self.symmetric_difference(other) if isinstance(other, AbstractSet) else NotImplemented

    def __and__(self, other: AbstractSet[Any]) -> "OrderedSet":
        """Unlike `intersection`, this follows the order of the smaller set, or else of the right one."""
        if not isinstance(other, AbstractSet):
            return NotImplemented
        return self.intersection(other) if len(self) < len(other) else OrderedSet(filter(self.__contains__, other))

    def __ior__(self, other: AbstractSet[Any]) -> Self:
        self.update(other)
        return self

    def __isub__(self, other: AbstractSet[Any]) -> Self:
        self.difference_update(other)
        return self

    def __ixor__(self, other: AbstractSet[Any]) -> Self:
        self.symmetric_difference_update(other)
        return self

    def __iand__(self, other: AbstractSet[Any]) -> Self:
        OrderedSet.__init__(self, self & other)
        return self


# The name that error messages and `type(…).__name__` show.
OrderedSet.__name__ = "set"


class SetDisplays(ast.NodeTransformer):
    """Makes `{a, b}` and `{… for …}` ordered sets."""

    def visit_Set(self, node: ast.Set) -> ast.expr:
        return self._made_from(ast.List(node.elts), node)

    def visit_SetComp(self, node: ast.SetComp) -> ast.expr:
        return self._made_from(ast.ListComp(node.elt, node.generators), node)

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        """In `x in {a, b}` nobody sees the order, and Python builds a set of constants only once."""
        if isinstance(members := node.comparators[-1], ast.Set) and all(
            isinstance(member, ast.Constant) for member in members.elts
        ):
            node.left = self.visit(node.left)
            return node
        return self.generic_visit(node)

    def _made_from(self, members: ast.expr, node: ast.expr) -> ast.expr:
        call = ast.Call(ast.Name(SET_MAKER), [members])
        self.generic_visit(members)
        return ast.fix_missing_locations(ast.copy_location(call, node))
