"""Frozen groups of settings that refuse unknown names and bad values with an InputError."""

import inspect
import reprlib
from collections.abc import Callable, Mapping, Sequence
from inspect import Parameter
from typing import Annotated, Any, ClassVar, Literal, TypeVar, get_args, get_origin

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from tecluster.messages import InputError, suggestion

Function = TypeVar("Function", bound=Callable[..., Any])


def _refuse_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("True and False are no numbers")
    return value


Whole = Annotated[int, BeforeValidator(_refuse_flag)]
Number = Annotated[float, BeforeValidator(_refuse_flag), Field(allow_inf_nan=False)]


def plain(value: Any) -> Any:
    """The value in Python's own types, with arrays, indexes and ranges as lists."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, np.floating):
        return float(str(value))  # A float32 0.005 means 0.005, not 0.004999999888.
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        return [plain(item) for item in array] if array.ndim else array.item()
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    return value


def _choices(annotation: Any) -> list[Any]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for part in get_args(annotation) for choice in _choices(part)]


class Options(BaseModel):
    """Each field's description says what the value must be, and ends up in the error message."""

    model_config = ConfigDict(frozen=True, extra="forbid")
    #: The settings that keep their own type, such as a DataFrame.
    _taken_as_given: ClassVar[tuple[str, ...]] = ()

    def __init__(self, **given: Any) -> None:
        sort_options(given, type(self))
        if unordered := [name for name, value in given.items() if isinstance(value, set | frozenset)]:
            raise InputError(f"{unordered[0]} is a set, whose order changes from run to run. Give a list.")
        values = {name: value if name in self._taken_as_given else plain(value) for name, value in given.items()}
        try:
            super().__init__(**{name: self._as_spelt(name, value) for name, value in values.items()})
        except ValidationError as error:
            raise InputError(self._explain(error, given)) from None

    @classmethod
    def _as_spelt(cls, name: str, value: Any) -> Any:
        """A choice such as "FDR" or " auto" in the setting's own spelling."""
        is_a_choice = isinstance(value, str) and value.strip().lower() in _choices(cls.model_fields[name].annotation)
        return value.strip().lower() if is_a_choice else value

    @classmethod
    def _explain(cls, error: ValidationError, given: dict[str, Any]) -> str:
        problems = error.errors()
        for problem in problems:
            if isinstance(cause := problem.get("ctx", {}).get("error"), InputError):
                return str(cause)
        name = str(problems[0]["loc"][0])
        wanted = cls.model_fields[name].description
        if name not in given:
            return f"The setting {name} is missing. Give {wanted}."
        return f"{name} must be {wanted}, but is {reprlib.repr(plain(given[name]))}."


def differences(old: Options, new: Options) -> dict[str, tuple[Any, Any]]:
    """Both values of each setting that differs."""
    before, after = old.model_dump(mode="json"), new.model_dump(mode="json")
    return {name: (value, after[name]) for name, value in sorted(before.items()) if value != after[name]}


def sort_options(given: Mapping[str, Any], *groups: type[Options], others: Sequence[str] = ()) -> list[dict[str, Any]]:
    """Deal the options out to their groups, and refuse a name that neither they nor `others` know."""
    known = [name for group in groups for name in group.model_fields] + list(others)
    for name in given:
        if name not in known:
            raise InputError(f"There is no setting {name!r}. {suggestion(name, known)}")
    return [{name: value for name, value in given.items() if name in group.model_fields} for group in groups]


def keywords_from(*groups: type[Options]) -> Callable[[Function], Function]:
    """Show the groups' names and defaults in place of a function's `**options`, for help and completion."""

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        own = [parameter for parameter in signature.parameters.values() if parameter.kind != parameter.VAR_KEYWORD]
        keywords = [
            Parameter(name, Parameter.KEYWORD_ONLY, default=Parameter.empty if field.is_required() else field.default)
            for group in groups
            for name, field in group.model_fields.items()
        ]
        ordered = sorted(
            [*keywords, *own], key=lambda parameter: (parameter.kind, parameter.default is not Parameter.empty)
        )
        function.__signature__ = signature.replace(parameters=ordered)  # type: ignore[attr-defined]
        return function

    return decorate
