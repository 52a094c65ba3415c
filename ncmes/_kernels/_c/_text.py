"""The look of the C: comments, strings, long lines, and names that C allows."""

from __future__ import annotations

import itertools
import re
import textwrap
import unicodedata
from collections.abc import Container

WIDTH = 100
INDENT = "    "
_NARROWEST_REMARK = 32  # [columns] in which a few words fit on a line

# The words of C and C++, and what their libraries declare or define in the headers that we include.
_RESERVED = re.compile(
    r"""alignas|alignof|asm|auto|bool|case|catch|char|class|compl|const|default|delete|do|double
    |enum|errno|explicit|export|extern|false|float|friend|goto|inline|int|linux|long|main|mutable
    |namespace|new|operator|private|protected|public|register|restrict|short|signed|sizeof|static
    |struct|switch|template|this|throw|true|typedef|typename|typeof|union|unix|unsigned|using
    |virtual|void|volatile|xor|\w+_t|signbit|signgam|fpclassify|math_errhandling
    |is(finite|inf|nan|normal|less\w*|greater\w*|unordered)
    |INFINITY|NAN|NULL|HUGE\w*|DOMAIN|OVERFLOW|UNDERFLOW|SING|MAXFLOAT|(M|FP|MATH)_\w+
    |U?INT\w*_(MAX|MIN|C)|(SIZE|PTRDIFF|WCHAR|WINT|SIG_ATOMIC)_(MAX|MIN)""",
    re.VERBOSE,
)
LIBRARY = re.compile(
    r"""(a?(sin|cos|tan)h?|atan2|sincos|exp(2|10|m1)?|log(2|10|1p|b)?|ilogb|(ld|fr)exp|modf|pow(10)?
    |scalb(l?n)?|cbrt|sqrt|hypot|f?abs|erfc?|[lt]?gamma|ceil|floor|trunc|l*(rint|round)|nearbyint
    |fmod|remainder|remquo|drem|copysign|nan|next(after|toward)|fdim|fmax|fmin|fma|[jy][01n]|finite
    |significand|infinity)[fl]?|min|max|index|exit|abort|free|[mc]alloc|mem(cpy|set|move|cmp|chr)
    |str(n?(cpy|cat|cmp|len|dup)|r?chr|c?spn|str|tok|sep|error|coll)|rindex|ffs|b(zero|copy|cmp)""",
    re.VERBOSE,
)
_BREAKS = re.compile(r" (?=(\?|:|\|\||&&|[<>=!]=|[-+*/<>]) )|(?<=[,=;]) ")
_LOOSEST_FIRST = (";", ",", "?", ":", "||", "&&", "<=", ">=", "==", "!=", "<", ">", "+", "-", "=")


def identifier(name: str) -> str:
    """`name` in ASCII, so that ω becomes omega, without the underscore that marks it private."""
    letters = (c if c.isascii() else unicodedata.name(c, "x").split()[-1].lower() for c in name)
    plain = re.sub(r"\W", "_", "".join(letters)).lstrip("_") or "unused"
    plain = f"n{plain}" if plain[0].isdigit() else plain
    return f"{plain}_" if _RESERVED.fullmatch(plain) else plain


def fresh(taken: Container[str], *wishes: str) -> str:
    """The first of the `wishes` that is not taken, or else the first with a number."""
    numbered = (f"{wishes[0]}_{k}" for k in itertools.count(2))
    names = map(identifier, itertools.chain(wishes, numbered))
    return next(name for name in names if name not in taken and not LIBRARY.fullmatch(name))


def heading(title: str, text: str) -> str:
    """The comment that opens a section."""
    rule = f"---- {title} ".ljust(WIDTH - len("/*  */"), "-")
    return "\n".join(comment(f"{rule}\n\n" + text.replace("::\n", ":\n")))


def comment(text: str, indent: str = "") -> list[str]:
    """The lines of a C comment."""
    text = text.replace("``", "`").replace("*/", "* /").replace("/*", "/ *").replace("??", "? ?")
    room = WIDTH - len(indent) - len("/*  */")
    paragraphs = [part.splitlines() for part in text.strip().split("\n\n")]
    lines: list[str] = []
    for part in paragraphs:
        if max(map(len, part), default=0) > room:
            part = textwrap.wrap(" ".join(part), room)
        lines += ["", *part] if lines else part
    marked = [f"{indent}{' *' if i else '/*'} {line}".rstrip() for i, line in enumerate(lines)]
    return [*marked[:-1], f"{marked[-1]} */"] if marked else []


def commented(code: str, remark: str, indent: str = "") -> list[str]:
    """A line of code with its `remark`: beside it if there is room, and else above."""
    lines, remarks = wrapped(code, indent), comment(remark)
    if len(lines) == len(remarks) == 1 and len(lines[0]) + len(remarks[0]) < WIDTH:
        return [f"{lines[0]} {remarks[0]}"]
    return [*comment(remark, indent), *lines]


def described(declaration: str, remark: str, indent: str = "") -> list[str]:
    """A declaration with its `remark` beside it, over several lines if need be.

    Such a remark goes on from the name, as in "of the gap", and would make no sense above it.
    """
    code = f"{indent}{declaration} "
    if not remark or "\n" in code or len(code) > WIDTH - _NARROWEST_REMARK:
        return commented(declaration, remark, indent)
    first, *rest = comment(remark, " " * len(code))
    return [code + first.lstrip(), *rest]


def wrapped(code: str, indent: str = "", *, first: bool = True) -> list[str]:
    """Break a long line at its loosest operators."""
    if len(indent) + len(code) <= WIDTH or code.startswith("#"):
        return [indent + code]

    def badness(gap: re.Match[str]) -> tuple[int, int, int]:
        head = code[: gap.start()]
        depth = sum(map(head.count, "([")) - sum(map(head.count, ")]"))
        sign = gap[1] or head[-1]
        rank = _LOOSEST_FIRST.index(sign) if sign in _LOOSEST_FIRST else len(_LOOSEST_FIRST)
        return depth + (sign == "=" and len(code) - gap.end() > WIDTH - 20), rank, -gap.start()

    gaps = [gap for gap in _BREAKS.finditer(code) if len(indent) + gap.start() <= WIDTH]
    if not gaps:
        return [indent + code]
    gap = min(gaps, key=badness)
    rest = wrapped(code[gap.end() :], indent + INDENT * first, first=False)
    return [indent + code[: gap.start()], *rest]


def string(text: str, indent: str) -> str:
    """A C string in UTF-8, over several lines."""

    def escaped(byte: int) -> str:
        plain = 32 <= byte < 127 and chr(byte) not in '"\\?'
        return chr(byte) if plain else f"\\{byte:03o}"

    pieces = textwrap.wrap(text, WIDTH - len(indent) - 12, drop_whitespace=False) or [""]
    return f"\n{indent}".join(f'"{"".join(map(escaped, piece.encode()))}"' for piece in pieces)
