"""Options that several commands take together, declared once as the fields of a dataclass."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import is_dataclass
from functools import wraps
from typing import Any

Command = Callable[..., None]


def with_parameters(command: Command, parameters: Sequence[inspect.Parameter]) -> Command:
    """Make Typer see these parameters in place of the command's own."""
    vars(command)["__signature__"] = inspect.Signature(parameters)
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command


def with_groups(command: Command) -> Command:
    """Show each parameter that is a dataclass as its fields, and pass them on as one of that class."""
    own = inspect.signature(command).parameters
    groups = {
        name: inspect.signature(parameter.annotation).parameters
        for name, parameter in own.items()
        if isinstance(parameter.annotation, type) and is_dataclass(parameter.annotation)
    }

    @wraps(command)
    def with_fields(**arguments: Any) -> None:
        for name, fields in groups.items():
            arguments[name] = own[name].annotation(**{field: arguments.pop(field) for field in fields})
        command(**arguments)

    shown = (each for name in own for each in groups.get(name, {name: own[name]}).values())
    return with_parameters(with_fields, [each.replace(kind=inspect.Parameter.KEYWORD_ONLY) for each in shown])
