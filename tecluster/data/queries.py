"""Choose trials by their metadata, with a pandas query that can compare columns and do nothing else.

pandas would call any method that a query names, so a study file could run code. Each query is checked first.
"""

import ast
import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tecluster.messages import InputError, listing, suggestion

_LONGEST_QUERY = 10_000
_TEXT_OR_QUOTED_NAME = re.compile(r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|`([^`]*)`""")
_SIGN_OF_A_QUERY = re.compile(r"[<>=&|~`]|\b(and|or|not|in)\b|\.\w+\(")
_METHODS = (
    *(
        "isin",
        "between",
        "isna",
        "notna",
        "isnull",
        "notnull",
        "abs",
        "mean",
        "median",
        "std",
        "quantile",
        "min",
        "max",
    ),
    *("contains", "startswith", "endswith", "lower", "upper", "len"),
)
_SYNTAX = (
    *(ast.Expression, ast.Name, ast.Load, ast.Constant, ast.List, ast.Tuple, ast.Call, ast.keyword, ast.Attribute),
    *(ast.BoolOp, ast.And, ast.Or, ast.UnaryOp, ast.Not, ast.Invert, ast.UAdd, ast.USub),
    *(ast.BinOp, ast.BitAnd, ast.BitOr, ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod),
    *(ast.Compare, ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.In, ast.NotIn),
)
_EXAMPLE = "Write it like \"rt < 0.5 and hand == 'left'\", with a name that has spaces in `backticks`."


def looks_like_a_query(text: str, metadata: pd.DataFrame) -> bool:
    return text in metadata.columns or bool(_SIGN_OF_A_QUERY.search(text))


def require_harmless(query: str) -> str:
    """The checks that need no data."""
    _parse(query)
    return query


def matching_trials(metadata: pd.DataFrame, query: str) -> NDArray[np.bool_]:
    """Whether each row fulfils the query."""
    text, columns = _parse(query)
    if set(metadata.columns) <= {"event"} and not set(columns.values()) <= set(metadata.columns):
        raise InputError(
            f"The trials have no metadata for the query {query!r}. Give MNE Epochs with metadata, or choose by events."
        )
    for column in columns.values():
        if column not in metadata.columns:
            raise InputError(
                f"The query {query!r} names {column!r}, which is no column of the metadata. "
                f"{suggestion(column, metadata.columns)} Put a text in quotes."
            )
    used = pd.DataFrame({name: _plain(metadata[column]) for name, column in columns.items()})
    try:
        answer = used.eval(text, engine="python", local_dict={}, global_dict={})
    except Exception as error:  # pandas raises all sorts.
        raise InputError(
            f"The query {query!r} cannot be answered ({error}). {_contents(metadata, columns)} Correct the query."
        ) from None
    if not (isinstance(answer, pd.Series) and pd.api.types.infer_dtype(answer, skipna=True) == "boolean"):
        raise InputError(f'The query {query!r} is not true or false for each trial. Compare, as in "correct == 1".')
    matches: NDArray[np.bool_] = answer.astype("boolean").to_numpy(bool, na_value=False)
    if not matches.any():
        raise InputError(f"No trial fulfils the query {query!r}. {_contents(metadata, columns)} Correct the query.")
    return matches


def _plain(column: pd.Series) -> pd.Series:
    """Flags with gaps are objects, whose ~ gives numbers."""
    return (
        column.astype("boolean") if column.dtype == object and pd.api.types.infer_dtype(column) == "boolean" else column
    )


def _contents(metadata: pd.DataFrame, columns: dict[str, str]) -> str:
    def values(column: pd.Series) -> str:
        if column.dtype.kind in "fiu" and column.nunique() > 6:
            return f"{column.min():g} to {column.max():g}"
        return listing(map(repr, dict.fromkeys(map(_hashable, column.dropna().tolist()))), 6) or "nothing"

    return " ".join(f"{name!r} holds {values(metadata[name])}." for name in dict.fromkeys(columns.values()))


def _hashable(cell: object) -> object:
    return cell if isinstance(cell, str | int | float) else str(cell)


def _parse(query: str) -> tuple[str, dict[str, str]]:
    """The text for pandas, and the column that each name in it stands for."""
    quoted: dict[str, str] = {}

    def as_identifier(match: re.Match[str]) -> str:
        if match[1] is None:
            return match[0]
        quoted[name := f"quoted_column_{len(quoted)}"] = match[1]
        return f" {name} "

    text = _TEXT_OR_QUOTED_NAME.sub(as_identifier, " ".join(query.splitlines())).strip()
    try:
        # pandas treats backticks in its own way, and must see the very expression that is checked here.
        if "`" in text or len(text) > _LONGEST_QUERY:
            raise SyntaxError("a stray backtick" if "`" in text else "too long")
        nodes = list(ast.walk(ast.parse(text, mode="eval")))
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        cause = error.msg if isinstance(error, SyntaxError) else error
        raise InputError(f"The query {query!r} cannot be read ({cause}). {_EXAMPLE}") from None
    for node in nodes:
        if fault := _fault(node):
            raise InputError(f"The query {query!r} {fault}")
    functions = [node.func for node in nodes if isinstance(node, ast.Call)]
    names = [node.id for node in nodes if isinstance(node, ast.Name) and node not in functions]
    if not names:
        raise InputError(f"The query {query!r} names no column. {_EXAMPLE}")
    return text, {name: quoted.get(name, name) for name in names}


def _fault(node: ast.AST) -> str | None:
    allowed = f"A query can call abs() and these methods of a column or of its .str: {', '.join(_METHODS)}."
    if isinstance(node, ast.Attribute) and node.attr not in (*_METHODS, "str"):
        return f"uses .{node.attr}, which is not allowed. {allowed}"
    if isinstance(node, ast.Call) and not isinstance(node.func, ast.Attribute) and ast.unparse(node.func) != "abs":
        return f"calls {ast.unparse(node.func)}, which is not allowed. {allowed}"
    if not isinstance(node, _SYNTAX):
        part = ast.unparse(node) or type(node).__name__
        return f"holds more than comparisons and simple arithmetic ({part}). {_EXAMPLE}"
    return None
