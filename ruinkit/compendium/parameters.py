"""A notebook's parameters cell, and values for it from the command line."""

import ast
import math
from collections.abc import Iterable, Sequence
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
        except ValueError:
            raise CompendiumError(
                f"parameter {name} must be {_describe(default)}, such as {default!r}; got {text!r}"
            ) from None
    return values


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
    try:
        return ast.literal_eval(_Words(bare=True).visit(ast.parse(text.strip(), mode="eval")))
    except (SyntaxError, ValueError, TypeError):
        return text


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
