"""A notebook's parameters cell, and values for it from the command line."""

import ast
import json
import math
import re
from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

from ruinkit.compendium.project import CompendiumError, Notebook, suggestion


class Parameter(NamedTuple):
    default: Any
    comment: str


def declared(notebook: Notebook) -> dict[str, Parameter]:
    """The parameters, each with the comment beside or above it."""
    cells = notebook.sources("code", "parameters")
    if len(cells) != 1:
        raise CompendiumError(f"{notebook.name} must have one cell tagged 'parameters', not {len(cells)}")
    lines = cells[0].splitlines()
    try:
        statements = ast.parse(cells[0]).body
    except SyntaxError as error:
        raise CompendiumError(f"{notebook.name}: the parameters cell is not Python: {error}") from None
    parameters = {}
    for statement in statements:
        try:
            name, default = _assignment(statement)
        except ValueError:
            # Papermill overrides names after this cell, so a value derived in it would keep its default.
            line = lines[statement.lineno - 1]
            raise CompendiumError(f"{notebook.name}: a parameter must be `name = literal`: {line}") from None
        beside = lines[(statement.end_lineno or 0) - 1].encode()[statement.end_col_offset :].decode().strip()
        above = lines[statement.lineno - 2] if statement.lineno > 1 else ""
        comment = next((text for text in (beside, above) if text.startswith("#")), "")
        parameters[name] = Parameter(default, comment.lstrip("# "))
    return parameters


def parse(notebook: Notebook, pairs: Iterable[Sequence[str]]) -> dict[str, Any]:
    """Pairs of a name and a text as values, each of the type of the parameter's default."""
    known = declared(notebook)
    values: dict[str, Any] = {}
    for name, text in pairs:
        if name not in known:
            raise CompendiumError(
                f"{notebook.name} has no parameter {name!r}{suggestion(name, known)}; "
                f"it has {', '.join(known)}"
            )
        if name in values:
            raise CompendiumError(f"parameter {name} is given twice")
        default = known[name].default
        try:
            values[name] = text.strip() if isinstance(default, str) else _like(default, _read(text))
        except (ValueError, OverflowError):
            raise CompendiumError(
                f"parameter {name} must be {_describe(default)}, such as {default!r}; got {text!r}"
            ) from None
    return values


def parse_sweeps(
    notebook: Notebook, pairs: Iterable[Sequence[str]], fixed: Collection[str]
) -> dict[str, list[Any]]:
    """Pairs of a name and a text such as "1,2" or "[1,2],[3,4]" as the distinct values of each name."""
    known = declared(notebook)
    axes: dict[str, list[Any]] = {}
    for name, text in pairs:
        if name in axes or name in fixed:
            raise CompendiumError(f"parameter {name} is given twice")
        parts = _split(text)
        takes_one = name in known and isinstance(known[name].default, int | float)
        if takes_one and len(parts) == 1 and parts[0].startswith("[") and parts[0].endswith("]"):
            parts = _split(parts[0][1:-1])
        if not all(parts):
            raise CompendiumError(f"the sweep of {name} has an empty value: {text.strip()!r}")
        values = (parse(notebook, [(name, _unquoted(part))])[name] for part in parts)
        axes[name] = list({repr(value): value for value in values}.values())
    return axes


def _split(text: str) -> list[str]:
    """The parts between those commas that stand outside brackets and double quotes."""
    parts, depth = [""], 0
    for piece in re.findall(r'"[^"]*"|.', text, re.DOTALL):
        depth += (piece in ("[", "(")) - (piece in ("]", ")"))
        if piece == "," and depth <= 0:
            parts.append("")
        else:
            parts[-1] += piece
    return [part.strip() for part in parts]


def _unquoted(text: str) -> str:
    return text[1:-1] if re.fullmatch(r'"[^"]*"', text) else text


class _Words(ast.NodeTransformer):
    """Makes literals of `float("inf")`, and on the command line of bare words such as `inf` and `true`."""

    def __init__(self, bare: bool) -> None:
        self.bare = bare

    def visit_Call(self, node: ast.Call) -> ast.AST:
        return ast.Constant(math.inf) if ast.unparse(node) == "float('inf')" else node

    def visit_Name(self, node: ast.Name) -> ast.AST:
        words: dict[str, Any] = {"inf": math.inf, "true": True, "false": False, "none": None, "null": None}
        return ast.Constant(words.get(node.id.lower(), node.id)) if self.bare else node


def _assignment(statement: ast.stmt) -> tuple[str, Any]:
    match statement:
        case ast.Assign(targets=[ast.Name(id=name)], value=value):
            return name, ast.literal_eval(_Words(bare=False).visit(value))
    raise ValueError


def _read(text: str) -> Any:
    """The value that a text spells, or else the text itself."""
    text = text.strip()
    try:
        # The bracket keeps Python from dropping the rest of "Claim #2" as a comment.
        value = ast.literal_eval(_Words(bare=True).visit(ast.parse(f"({text})", mode="eval")))
        json.dumps(value)  # results.json has no place for a set or a complex number
    except (SyntaxError, ValueError, TypeError, RecursionError):
        return text
    return value if text else text


def _like(default: Any, value: Any) -> Any:
    """`value` in the type of `default`, or a ValueError."""
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if isinstance(default, list | tuple):
        if isinstance(value, str):  # words that Python cannot read, such as or,sim
            value = [word for part in value.strip("[]").split(",") if (word := part.strip())]
        items = value if isinstance(value, list | tuple) else [value]
        if items and (isinstance(default, list) or len(items) == len(default)):
            return [_like(_typical(default), item) for item in items]
    elif default is None:
        return [_like(None, item) for item in value] if isinstance(value, list | tuple) else value
    elif type(value) is type(default):
        return value
    elif is_number and type(default) is float:
        return float(value)
    elif is_number and type(default) is int and value.is_integer():
        return int(value)
    raise ValueError


def _typical(items: Sequence[Any]) -> Any:
    """An item that stands for the type of all, or None where they have no type in common."""
    types = {type(item) for item in items}
    return 0.0 if types == {int, float} else items[0] if len(types) == 1 else None


def _describe(default: Any) -> str:
    if isinstance(default, tuple):
        return f"a list of {len(default)} values"
    if isinstance(default, list):
        return f"a list of one or more values, each {_describe(_typical(default))}"
    names = {bool: "true or false", int: "a whole number", float: "a number", str: "a word"}
    return names.get(type(default), "a Python literal")
