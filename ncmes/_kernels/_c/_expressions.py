"""Writes expressions as C that means what they mean in Python."""

from __future__ import annotations

import math
from typing import NamedTuple

from .._language import tree
from ._declarations import Declarations, brackets
from ._intervals import ANY, INT32, INT64, Range, within

_ATOM, _PREFIX, _CONDITIONAL = 15, 14, 3
_PRECEDENCE = {
    **dict.fromkeys(["*", "/", "%"], 13),
    **dict.fromkeys(["+", "-"], 12),
    **dict.fromkeys(["<<", ">>"], 11),
    **dict.fromkeys(["<", "<=", ">", ">=", "==", "!="], 10),
    **{"&": 8, "^": 7, "|": 6, "&&": 5, "||": 4},
}
_BITWISE = ("<<", ">>", "&", "^", "|")
_HELPERS = {"min": "lesser", "max": "greater", "%": "modulo", "//": "floor_divide", "**": "power"}
_NATURAL, _POSITIVE = Range(0, math.inf), Range(1, math.inf)


class Text(NamedTuple):
    """A C expression, how tightly it binds, and its C type if it is a number."""

    code: str
    precedence: int
    ctype: str = ""

    def bound(self, precedence: int) -> str:
        return self.code if self.precedence >= precedence else f"({self.code})"


def converted(text: Text, ctype: str) -> Text:
    return Text(f"({ctype}){text.bound(_PREFIX)}", _PREFIX, ctype)


def infix(left: Text, sign: str, right: Text, ctype: str) -> Text:
    """Besides those that C needs, this sets the brackets that compilers ask for."""
    own = _PRECEDENCE[sign]
    if sign in _BITWISE:
        sides = left.bound(_PREFIX), right.bound(_PREFIX)
    elif sign in ("&&", "||"):
        sides = tuple(t.bound(0 if t.precedence == own else 6) for t in (left, right))  # type: ignore[assignment]
    elif own == _PRECEDENCE["=="]:
        sides = left.bound(_ATOM if left.code[0] == "!" else own + 1), right.bound(own + 1)
    else:
        sides = left.bound(own), right.bound(own + 1)
    return Text(f"{sides[0]} {sign} {sides[1]}", own, ctype)


class Expressions:
    """Writes the expressions of one procedure, whose variables have the names in `names`."""

    def __init__(self, procedure: tree.Procedure, shared: Declarations) -> None:
        self.procedure, self.shared = procedure, shared
        self.names: dict[tree.Variable, str] = {}

    def text(self, node: tree.Expression) -> Text:
        match node:
            case tree.Literal(value=value):
                return self._literal(node.type, value)
            case tree.Name():
                return self._name(node)
            case tree.Element(array=array):
                code = f"{self.text(array).code}[{self._index(node)}]"
                return Text(code, _ATOM, self.shared.ctype(tree.holder(node)))
            case tree.Call(procedure=called):
                pairs = zip(called.parameters, node.arguments, strict=True)
                arguments = [self.passed(value, parameter) for parameter, value in pairs]
                arguments += [self._address(output) for output in node.outputs]
                ctype = self.shared.ctype(called.results[0]) if called.returns else "void"
                return Text(f"{self.shared.function(called)}({', '.join(arguments)})", _ATOM, ctype)
            case tree.Let(variable=variable, value=value, rest=rest):
                first, then = (
                    f"{self.names[variable]} = {self.passed(value, variable)}",
                    self.text(rest),
                )
                return Text(f"({first}, {then.code})", _ATOM, then.ctype)
        assert isinstance(node, tree.Operation)
        return self._operation(node)

    def passed(self, node: tree.Expression, to: tree.Variable) -> str:
        """The C for a value that is given to the variable `to`."""
        text, kind, ctype = self.text(node), node.type, self.shared.ctype(to)
        if isinstance(kind, tree.Struct):
            return text.code if _is_pointer(node) else f"&{text.code}"
        if isinstance(kind, tree.ArrayType):
            if len(kind.shape) > 1 and to not in self.shared.liveness.written:
                return f"(const {ctype} (*){brackets(kind.shape[1:])}){text.code}"  # C99 wants it
            return text.code
        fits = kind is not int or ctype in (text.ctype, "int64_t")
        return text.code if fits else converted(text, ctype).code

    def _address(self, variable: tree.Variable) -> str:
        return ("" if variable.storage is tree.Storage.RESULT else "&") + self.names[variable]

    def _literal(self, kind: tree.Type, value: float) -> Text:
        code = self.shared.number(value, self.procedure.label)
        narrow = kind is int and within(Range(value, value), INT32)
        precedence = _PREFIX if code[0] in "-(" else _ATOM
        return Text(code, precedence, "int32_t" if narrow else self.shared.widest(kind))

    def _name(self, node: tree.Name) -> Text:
        variable, ctype = node.variable, self.shared.ctype(node.variable)
        if variable.storage is tree.Storage.CONSTANT:
            if variable.name in ("inf", "nan") and not variable.path:
                return self._literal(float, variable.value)
            return Text(self.shared.constant(variable), _ATOM, ctype)
        if variable.storage is tree.Storage.RESULT:
            return Text(f"*{self.names[variable]}", _PREFIX, ctype)
        if node.owner is None:
            return Text(self.names[variable], _ATOM, ctype)
        assert isinstance(node.owner.type, tree.Struct)
        owner = self.text(node.owner).code + ("->" if _is_pointer(node.owner) else ".")
        return Text(owner + self.shared.member(variable, node.owner.type), _ATOM, ctype)

    def _index(self, node: tree.Element) -> str:
        assert isinstance(node.array.type, tree.ArrayType)
        size, index, values = node.array.type.shape[0], self.text(node.index), node.index.range
        if within(values, Range(0, size - 1)):
            return index.code
        if within(values, Range(-size, -1)):
            return (
                str(size + values.low)
                if values and values.low == values.high
                else f"{size} + {index.bound(_PREFIX)}"
            )
        # Our kernels keep within their arrays, as their compiled form relies on too. Unless they
        # are seen to count from the end, a check would only clutter them.
        is_ours = self.procedure.module.startswith("ncmes.")
        if is_ours and not within(values, Range(-size, size - 1)):
            return index.code
        ctype = "int64_t" if index.ctype == "int64_t" else "int32_t"
        return f"{self.shared.helper('wrap_index', ctype)}({index.code}, {max(size, 1)})"

    def _operation(self, node: tree.Operation) -> Text:
        sign, ctype = node.operator, self.shared.widest(node.type)
        if sign == "cast":
            return self._cast(node.operands[0], node.type)
        if node.type is int and sign != "if":
            return self._of_integers(node)
        if sign == "**":
            return self._power(*node.operands)
        texts = [self.text(each) for each in node.operands]
        if sign == "if":
            test, first, second = texts
            code = f"{test.bound(4)} ? {first.bound(4)} : {second.bound(_CONDITIONAL)}"
            return Text(code, _CONDITIONAL, _wider(first, second) if node.type is int else ctype)
        if sign in ("not", "negative"):
            return _prefixed("!" if sign == "not" else "-", texts[0], ctype)
        if sign in _HELPERS:
            return _called(self.shared.helper(_HELPERS[sign], ctype), texts, ctype)
        if (sign := {"and": "&&", "or": "||"}.get(sign, sign)) in _PRECEDENCE:
            return infix(texts[0], sign, texts[1], ctype)
        if node.type is bool:  # macros such as isinf, which may give any int
            return infix(_called(sign, texts, ctype), "!=", Text("0", _ATOM), ctype)
        return _called({"abs": "fabs"}.get(sign, sign) + self.shared.precision.suffix, texts, ctype)

    def _cast(self, value: tree.Expression, to: tree.Type) -> Text:
        text = self.text(value)
        if value.type is float:
            return _called(self.shared.helper("to_int", text.ctype), [text], "int64_t")
        if to is int:
            return text._replace(ctype="int32_t")
        if text.ctype == "int64_t":  # a small processor converts 32 bits itself
            for ctype, values in (("int32_t", INT32), ("uint32_t", Range(0, 2**32 - 1))):
                if within(value.range, values):
                    return converted(converted(text, ctype), self.shared.widest(to))
        return converted(text, self.shared.widest(to))

    def _power(self, base: tree.Expression, exponent: tree.Expression) -> Text:
        text = self.text(base)
        if exponent == tree.Literal(float, 2.0):
            return _called(self.shared.helper("squared", text.ctype), [text], text.ctype)
        return _called(
            f"pow{self.shared.precision.suffix}", [text, self.text(exponent)], text.ctype
        )

    def _of_integers(self, node: tree.Operation) -> Text:
        """Integers are worked on in 32 bits where that cannot overflow, and else in 64."""
        sign, texts = node.operator, [self.text(each) for each in node.operands]
        a, b = node.operands[0].range or ANY, node.operands[-1].range or ANY
        narrow = within(node.range, INT32) and (sign not in ("<<", ">>") or b.high < 32)
        ctype = _wider(*texts) if narrow else "int64_t"
        if sign == "<<" and not within(node.range, INT64):
            return converted(self._wrapping(node), ctype)
        if sign == "&" and not within(a, INT64) and isinstance(node.operands[0], tree.Operation):
            return converted(self._wrapping(node), ctype)
        if sign in ("%", "//") and within(a, _NATURAL) and within(b, _POSITIVE):
            sign = sign[0]
        elif sign in _HELPERS or sign == "abs":
            return _called(self.shared.helper(_HELPERS.get(sign, "absolute"), ctype), texts, ctype)
        if ctype != (texts[0].ctype if sign in ("<<", ">>") else _wider(*texts)):
            texts[0] = converted(texts[0], ctype)
        if len(texts) == 1:
            return _prefixed("-" if sign == "negative" else sign, texts[0], ctype)
        return infix(texts[0], sign, texts[1], ctype)

    def _wrapping(self, node: tree.Expression) -> Text:
        """The low 64 bits of `node`, as a hash wants them. Signed ints must not overflow in C."""
        if isinstance(node, tree.Operation) and node.operator in ("+", "-", "*", "<<", "&"):
            left, right = map(self._wrapping, node.operands)
            return infix(left, node.operator, right, "uint64_t")
        return converted(self.text(node), "uint64_t")


def _is_pointer(record: tree.Expression) -> bool:
    return isinstance(record, tree.Name) and record.owner is None


def _wider(*texts: Text) -> str:
    return "int64_t" if any(text.ctype == "int64_t" for text in texts) else "int32_t"


def _prefixed(sign: str, text: Text, ctype: str) -> Text:
    return Text(sign + text.bound(_ATOM if text.code[0] == sign else _PREFIX), _PREFIX, ctype)


def _called(function: str, arguments: list[Text], ctype: str) -> Text:
    return Text(f"{function}({', '.join(text.code for text in arguments)})", _ATOM, ctype)
