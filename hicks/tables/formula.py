"""The syntax of `derived`, `where` and `expression`.

The text is cut into tokens, and every name, number and quotation is swapped for a placeholder. `ast` parses
only the skeleton that remains, and nothing is ever compiled or run.
"""

import ast
import re
from dataclasses import dataclass

from schemas.errors import InputError, clipped, suggestion
from schemas.limits import enforce

MOST_DEPTH = 60
FUNCTIONS = {
    "log": 1,
    "exp": 1,
    "sqrt": 1,
    "abs": 1,
    "floor": 1,
    "is_missing": 1,
    "min": None,
    "max": None,
    "miles": 4,
}
"""How many arguments each takes. None is two or more."""

_KEYWORDS = {"and", "or", "not", "in", "if", "else"}
_TOKEN = re.compile(
    r"""\s*(?:
        (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
      | (?P<name>[^\W0-9][\w.]*)(?P<call>(?=\s*\())?
      | `(?P<quoted>(?:[^`]|``)+)`
      | "(?P<double>[^"]*)" | '(?P<single>[^']*)'
      | (?P<operator>\*\*|[<>=!]=|[-+*/%<>()\[\],])
      | (?P<other>\S)
    )""",
    re.VERBOSE,
)
_INSTEAD = {
    "^": "Write `**` for a power.",
    "=": "Write `==` to compare.",
    "&": "Write `and`.",
    "|": "Write `or`.",
    "!": "Write `not`.",
    "~": "Write `not`.",
    **dict.fromkeys("\"'`", "Close the quotation."),
}
_QUOTING = "Put backticks around a column name that has spaces or signs, and quotes around text."
_OPERATORS = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Mod, ast.Pow)

Constant = int | float | str


@dataclass(frozen=True)
class Formula:
    text: str
    pointer: str
    tree: ast.expr
    columns: dict[str, str]
    """The column that each placeholder stands for, as the request spells it."""
    constants: dict[str, Constant]

    def error(self, problem: str) -> InputError:
        return InputError(f'In "{clipped(self.text)}": {problem}', self.pointer)


def parse_formula(text: str, pointer: str) -> Formula:
    cure = "Split it into several derived columns"
    enforce("max_expression_length", len(text), "characters in an expression", cure, pointer)
    draft = Formula(text, pointer, ast.Constant(None), {}, {})
    skeleton = " ".join(_placeholder(token, draft) for token in _TOKEN.finditer(text.strip()))
    try:
        tree = ast.parse(skeleton, mode="eval").body
    except (SyntaxError, RecursionError, MemoryError):
        raise draft.error(
            f"this is not an expression. Check its brackets and operators. {_QUOTING}"
        ) from None
    _check(tree, draft, depth=0)
    return Formula(text, pointer, tree, draft.columns, draft.constants)


def _placeholder(token: re.Match[str], draft: Formula) -> str:
    key, word = f"_{token.start()}", (token["name"] or "").lower()
    if token["other"]:
        raise draft.error(f"{token['other']!a} has no meaning. {_INSTEAD.get(token['other'], _QUOTING)}")
    if token["operator"] or word in _KEYWORDS:
        return token["operator"] or word
    if token["call"] is not None:
        if word not in FUNCTIONS:
            raise draft.error(f"there is no function `{clipped(word)}`. {suggestion(word, FUNCTIONS)}")
        return word
    if number := token["number"]:
        whole = number.isdigit() and len(number) < 39
        draft.constants[key] = int(number) if whole else float(number)
    elif word in ("true", "false"):
        draft.constants[key] = int(word == "true")
    elif word or token["quoted"]:
        draft.columns[key] = token["name"] or token["quoted"].replace("``", "`")
    else:
        draft.constants[key] = (token["double"] or token["single"] or "").encode(errors="replace").decode()
    return key


def terms(node: ast.BinOp) -> tuple[ast.expr, list[tuple[ast.operator, ast.expr]]]:
    """Split `a + b - c` into its first term and what follows, so that a long sum is not a deep recursion."""
    rest = []
    first: ast.expr = node
    while isinstance(first, ast.BinOp):
        rest.append((first.op, first.right))
        first = first.left
    return first, rest[::-1]


def _check(node: ast.expr, draft: Formula, depth: int) -> None:
    if depth > MOST_DEPTH:
        raise draft.error(f"it nests more than {MOST_DEPTH} deep. Split it into several derived columns.")
    for part in _parts(node, draft):
        _check(part, draft, depth + 1)


def _parts(node: ast.expr, draft: Formula) -> list[ast.expr]:
    """The operands of a node, refusing every kind of node that the language lacks."""
    match node:
        case ast.Name(id=key) if key not in FUNCTIONS:
            return []
        case ast.BinOp():
            first, rest = terms(node)
            if all(isinstance(operator, _OPERATORS) for operator, _ in rest):
                return [first, *(term for _, term in rest)]
        case ast.UnaryOp():
            return [node.operand]
        case ast.BoolOp():
            return node.values
        case ast.IfExp():
            return [node.test, node.body, node.orelse]
        case ast.Compare(ops=[ast.In() | ast.NotIn()], comparators=[ast.List(items) | ast.Tuple(items)]) if (
            items
        ):
            return [node.left, *items]
        case ast.Compare():
            if any(isinstance(operator, ast.In | ast.NotIn) for operator in node.ops):
                raise draft.error("`in` needs a list in square brackets, as in `purpose in [1, 3]`.")
            return [node.left, *node.comparators]
        case ast.Call(func=ast.Name(id=name), keywords=[]) if name in FUNCTIONS:
            if name == "miles" and len(node.args) != FUNCTIONS[name]:
                raise draft.error("`miles` takes four arguments, as in `miles(lat1, lon1, lat2, lon2)`.")
            if FUNCTIONS[name] and len(node.args) != FUNCTIONS[name]:
                raise draft.error(f"`{name}` takes one argument.")
            if FUNCTIONS[name] is None and len(node.args) < 2:
                raise draft.error(f"`{name}` takes two or more arguments, and compares them within each row.")
            return node.args
    raise draft.error(
        "only arithmetic, comparisons, `and`, `or`, `not`, `in [...]`, `a if test else b` and the functions "
        f"{', '.join(FUNCTIONS)} are allowed. Check for a stray comma or bracket."
    )
