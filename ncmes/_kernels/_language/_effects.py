"""What a piece of a kernel reads and writes."""

from __future__ import annotations

from ._tree import (
    ArrayType,
    Assign,
    Call,
    Effects,
    Element,
    Expression,
    Let,
    Name,
    Node,
    Procedure,
    Storage,
    Variable,
    children,
)


def roots(place: Expression) -> set[Variable]:
    """The variables in whose memory `place` may lie."""
    if isinstance(place, Element):
        return roots(place.array)
    return (place.variable.aliases or {place.variable}) if isinstance(place, Name) else set()


def effects(*nodes: Node) -> Effects:
    """The variables that `nodes` read and write, themselves or through calls."""
    found = Effects(set(), set())
    pending = list(nodes)
    while pending:
        node = pending.pop()
        pending += children(node)
        match node:
            case Name(variable=variable):
                found.reads.update({variable}, variable.aliases)
            case Assign(target=Name(variable=variable)) | Let(variable=variable):
                found.writes.add(variable)
            case Assign(target=target):
                found.writes.update(roots(target))
            case Call(procedure=called, arguments=arguments):
                passed = dict(zip(called.parameters, map(roots, arguments), strict=True))
                for ours, theirs in zip(found, called.effects, strict=True):
                    ours.update(*(passed.get(variable, {variable}) for variable in theirs))
                found.writes.update(node.outputs)
    return found


def summarise(procedure: Procedure) -> None:
    """Note the effects that callers see: those on fields, and on the arrays that they pass."""

    def shared(variable: Variable) -> bool:
        passed = variable.storage is Storage.PARAMETER and isinstance(variable.type, ArrayType)
        return passed or variable.storage is Storage.FIELD

    reads, writes = effects(*procedure.body)
    procedure.effects = Effects(set(filter(shared, reads)), set(filter(shared, writes)))


def interfere(first: Expression, second: Expression) -> bool:
    """Whether it matters which is evaluated first."""
    one, other = effects(first), effects(second)
    return bool(one.writes & (other.reads | other.writes) or other.writes & one.reads)
