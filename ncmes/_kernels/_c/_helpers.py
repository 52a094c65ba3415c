"""C for the operations whose meaning in Python is not that of C's own."""

from __future__ import annotations

from string import Template

_FLOATS = {
    "modulo": """
/* Python's a % b, which has the sign of b. */
static $T $name($T a, $T b)
{
    const $T rest = fmod$f(a, b);
    return rest != 0 && (rest < 0) != (b < 0) ? rest + b : rest;
}""",
    "floor_divide": """
/* Python's a // b, which agrees with a % b where floor(a / b) may not. */
static $T $name($T a, $T b)
{
    const $T rest = fmod$f(a, b);
    const $T whole = rint$f((a - rest) / b);
    return rest != 0 && (rest < 0) != (b < 0) ? whole - 1 : whole;
}""",
    "to_int": """
/* Python's int(x), or 0 where there is none. In two halves, singles need no double routine. */
static int64_t $name($T x)
{
    if (!(fabs$f(x) < 9e18$f)) {
        return 0;
    }
    const int32_t high = (int32_t)(x / 4294967296.0$f);
    const int64_t low = (uint32_t)fabs$f(x - ($T)high * 4294967296.0$f);
    return high * INT64_C(4294967296) + (x < 0 ? -low : low);
}""",
}
_INTS = {
    "modulo": """
/* Python's a % b, which has the sign of b. */
static $T $name($T a, $T b)
{
    const $T rest = b == 0 ? 0 : a % b;
    return rest != 0 && (rest < 0) != (b < 0) ? rest + b : rest;
}""",
    "floor_divide": """
/* Python's a // b, which rounds down. */
static $T $name($T a, $T b)
{
    return b == 0 ? 0 : a / b - (a % b != 0 && (a < 0) != (b < 0));
}""",
    "power": """
/* a ** b, as an int. */
static $T $name($T a, $T b)
{
    uint64_t result = b >= 0 || a == 1 || a == -1, factor = (uint64_t)a;
    for (; b != 0; b /= 2, factor *= factor) {
        result *= b % 2 != 0 ? factor : 1;
    }
    return ($T)result;
}""",
    "absolute": """
static $T $name($T x)
{
    return x < 0 ? -x : x;
}""",
    "wrap_index": """
/* A negative index counts from the end. Where Python raises, the nearest entry stands in. */
static int32_t $name($T i, int32_t size)
{
    i += i < 0 ? size : 0;
    return i < 0 ? 0 : i < size ? (int32_t)i : size - 1;
}""",
}
_BOTH = {
    "lesser": """
/* Python's min: a, unless b is less. */
static $T $name($T a, $T b)
{
    return b < a ? b : a;
}""",
    "greater": """
/* Python's max: a, unless b is greater. */
static $T $name($T a, $T b)
{
    return b > a ? b : a;
}""",
    "squared": """
static $T $name($T x)
{
    return x * x;
}""",
}
_ENDINGS = {"int32_t": "_32", "int64_t": "_64"}

NAMES = {name + end for name in _FLOATS | _INTS | _BOTH for end in ("", *_ENDINGS.values())}


def helper(operation: str, ctype: str, suffix: str) -> tuple[str, str]:
    """The name and the definition of a helper for this type."""
    name = operation + _ENDINGS.get(ctype, "")
    text = ((_INTS if ctype in _ENDINGS else _FLOATS) | _BOTH)[operation]
    return name, Template(text.strip()).substitute(name=name, T=ctype, f=suffix)
