"""A kernel once it has been read: every name is resolved, and every expression has a type."""

from __future__ import annotations

import enum
import re
from collections.abc import Iterable, Iterator
from dataclasses import KW_ONLY, dataclass, field, fields
from typing import Any, NamedTuple, TypeAlias

from .._record import Record

NUMBERS = (bool, int, float)  # each can stand for those before it


@dataclass(frozen=True)
class ArrayType:
    entry: type | Struct
    shape: tuple[int, ...]


@dataclass(eq=False)
class Struct:
    """The type of a record, of which its constants and shapes are a part."""

    record: Record
    path: str  # the dotted name of the field that holds it
    comment: str
    fields: dict[str, Variable]
    shared: bool = False  # whether several records have it; `record` and `path` are the first's


Type: TypeAlias = type | ArrayType | Struct | None


class Range(NamedTuple):
    """The values that a number can take. Of a float, only a single value is ever known."""

    low: float
    high: float


class Origin(NamedTuple):
    """Where a kernel or a constant is defined. A field has no file, and counts in its record."""

    file: str = ""  # without the folders that only this machine has
    line: int = 0
    docstring: str = ""  # of the file


class Storage(enum.Enum):
    LOCAL = enum.auto()
    PARAMETER = enum.auto()
    RESULT = enum.auto()
    FIELD = enum.auto()
    CONSTANT = enum.auto()


@dataclass(eq=False)
class Variable:
    name: str
    type: Type
    storage: Storage = Storage.LOCAL
    value: Any = None  # of a constant or a field
    comment: str = ""
    path: str = ""  # the dotted name of a field, constant or not
    limits: Range | None = None  # that its declaration promises
    aliases: set[Variable] = field(default_factory=set)  # the arrays that a local may stand for
    values: dict[str, Any] = field(default_factory=dict)  # of a field, in each record that has it
    final: bool = False  # whether it is a field that no kernel may write
    origin: Origin = field(default_factory=Origin)  # of a constant


class Effects(NamedTuple):
    reads: set[Variable]
    writes: set[Variable]


@dataclass(eq=False)
class Procedure:
    """A kernel, for one list of argument types."""

    name: str
    module: str
    comment: str
    origin: Origin
    parameters: list[Variable]
    results: list[Variable] = field(default_factory=list)
    label: str = ""  # what an error calls a number in it
    returns: bool = False  # whether it has one result; several are written to `Call.outputs`
    body: list[Statement] = field(default_factory=list)
    effects: Effects = field(default_factory=lambda: Effects(set(), set()))  # that callers see


@dataclass
class Expression:
    type: Type
    _: KW_ONLY
    range: Range | None = field(default=None, compare=False)  # once it has been worked out


@dataclass
class Literal(Expression):
    value: Any


@dataclass
class Name(Expression):
    variable: Variable
    owner: Expression | None = None  # the record, if the variable is a field


@dataclass
class Element(Expression):
    """An entry of a vector, a row of a matrix, or one of a sequence of records."""

    array: Expression
    index: Expression


@dataclass
class Operation(Expression):
    """An operator, a function of libm, "cast", or "if" with a condition and two values."""

    operator: str
    operands: list[Expression]


@dataclass
class Call(Expression):
    procedure: Procedure
    arguments: list[Expression]
    outputs: list[Variable] = field(default_factory=list)  # take the results, if there are several


@dataclass
class Let(Expression):
    """Sets a variable before the rest is evaluated, where the order matters."""

    variable: Variable
    value: Expression
    rest: Expression


@dataclass(kw_only=True)
class Statement:
    above: tuple[str, ...] = ()  # comments; an empty one is a blank line
    beside: str = ""


@dataclass
class Assign(Statement):
    target: Expression
    value: Expression


@dataclass
class Evaluate(Statement):
    value: Expression


@dataclass
class If(Statement):
    test: Expression
    body: list[Statement]
    otherwise: list[Statement]


@dataclass
class While(Statement):
    test: Expression
    body: list[Statement]


@dataclass
class For(Statement):
    """The body changes neither the counter nor `stop`."""

    counter: Variable
    start: Expression
    stop: Expression
    step: int
    body: list[Statement]


@dataclass
class Clear(Statement):
    """The body sets all of a record or an array to zero, so C may do that in one stroke."""

    place: Expression
    body: list[Statement]


@dataclass
class Jump(Statement):
    word: str  # return, break or continue
    value: Expression | None = None


Node: TypeAlias = Expression | Statement
# The fields of each kind of node that hold other nodes.
_BRANCHES = {
    kind: [f.name for f in fields(kind) if re.search("Expression|Statement", str(f.type))]
    for base in (Expression, Statement)
    for kind in base.__subclasses__()
}


def name(variable: Variable, owner: Expression | None = None) -> Name:
    return Name(variable.type, variable, owner if variable.storage is Storage.FIELD else None)


def element(array: Expression, index: Expression) -> Element:
    assert isinstance(array.type, ArrayType)
    entry, rest = array.type.entry, array.type.shape[1:]
    return Element(ArrayType(entry, rest) if rest else entry, array, index)


def holder(place: Expression) -> Variable:
    """The variable that `place` is, or of which it is an entry."""
    if isinstance(place, Element):
        return holder(place.array)
    assert isinstance(place, Name)
    return place.variable


def known(value: Expression) -> Any:
    """The value of a literal or a constant, or else None."""
    if isinstance(value, Name) and value.variable.storage is Storage.CONSTANT:
        return value.variable.value
    return value.value if isinstance(value, Literal) else None


def entry_type(kind: Type) -> Type:
    return kind.entry if isinstance(kind, ArrayType) else kind


def cast(value: Expression, to: Type) -> Expression:
    """`value` as a number of another type. Anything else stays as it is."""
    if value.type == to or not isinstance(to, type):
        return value
    match value:
        case Literal(value=number) if abs(number) < 2**63:
            return Literal(to, to(number))
        case Operation(operator="cast", operands=[Operation() as whole]) if to is float:
            if whole.operator in ("floor", "ceil", "trunc", "rint"):
                return whole
        case Operation(operator="if", operands=[test, *values]):
            return Operation(to, "if", [test, *(cast(each, to) for each in values)])
    if to is bool:
        return Operation(bool, "!=", [value, cast(Literal(int, 0), value.type)])
    return Operation(to, "cast", [value])


def widest(*types: Type) -> type:
    return NUMBERS[max(map(NUMBERS.index, types))]


def children(node: Node) -> list[Node]:
    found: list[Node] = []
    for label in _BRANCHES[type(node)]:
        part = getattr(node, label)
        if type(part) is list:
            found += part
        elif part is not None:
            found.append(part)
    return found


def walk(nodes: Iterable[Node]) -> Iterator[Node]:
    """All the nodes in these, but not those of the procedures that they call."""
    pending = list(nodes)[::-1]
    while pending:
        yield (node := pending.pop())
        pending += children(node)[::-1]


def falls_through(body: list[Statement]) -> bool:
    """Whether the end of `body` can be reached."""
    match body[-1:]:
        case [Jump()]:
            return False
        case [If(body=first, otherwise=second)]:
            return falls_through(first) or falls_through(second)
        case [While(test=Literal(value=True), body=inner)]:
            return any(isinstance(node, Jump) and node.word == "break" for node in walk(inner))
    return True
