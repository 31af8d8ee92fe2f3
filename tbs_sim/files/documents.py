"""TOML and JSON documents, checked against a schema."""

import json
import sys
import tomllib
from typing import Annotated, Any, ClassVar, TypeVar, get_args

import pydantic

from tbs_sim.errors import InputError, located, shown, unknown
from tbs_sim.files.text import PathLike, decode, read_bytes, tidy

FORMAT = 1  # of every document, but for scenarios and plans of several trains
DAY_FORMAT = 2
_DEEPEST = 40


def _name(value: Any) -> Any:
    return str(value) if type(value) is int else tidy(value) if isinstance(value, str) else value


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


Name = Annotated[str, pydantic.BeforeValidator(_name)]
Whole = Annotated[int, pydantic.BeforeValidator(_whole)]


class Section(pydantic.BaseModel):
    model_config = pydantic.ConfigDict(extra="forbid", strict=True, defer_build=True)


class Document(Section):
    latest: ClassVar[int] = FORMAT  # every format up to this is read
    format: Whole = FORMAT


Schema = TypeVar("Schema", bound=Document)


def read_toml(path: PathLike, schema: type[Schema]) -> Schema:
    text = _text(path)
    try:
        content = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        hint = "; write paths with / or in 'single quotes'" if "\\" in text else "; use straight quotes" * ("“" in text)
        raise InputError(f"{path}: this is not valid TOML: {_fault(error)}{hint}.") from None
    with located(path):
        return checked(content, schema)


def read_json(path: PathLike, schema: type[Schema]) -> Schema:
    text = _text(path)
    with located(path):
        try:
            content = json.loads(text, object_pairs_hook=_without_repeats)
        except InputError:
            raise
        except (ValueError, RecursionError) as error:
            raise InputError(f"this is not valid JSON: {_fault(error)}; correct it there.") from None
        return checked(content, schema)


def _fault(error: Exception) -> str:
    if isinstance(error, RecursionError):
        return "it is nested too deeply"
    return "a number has thousands of digits" if "int_max_str_digits" in str(error) else str(error)[:200]


def _check_size(content: Any) -> None:
    """Refuse what no file of ours holds, and what Python could neither print nor copy."""
    level = [content]
    for _ in range(_DEEPEST):
        for value in level:
            if isinstance(value, int) and abs(value) > sys.float_info.max:
                raise InputError(f"it holds {shown(value)}; correct it.")
        inner = (
            value.values() if isinstance(value, dict) else value for value in level if isinstance(value, dict | list)
        )
        level = [value for values in inner for value in values]
    if level:
        raise InputError(f"its keys or lists are nested more than {_DEEPEST} deep; flatten them.")


def _text(path: PathLike) -> str:
    return decode(path, read_bytes(path)).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    content: dict[str, Any] = {}
    for key, value in pairs:
        if key in content:
            raise InputError(f"the key {key!r} stands twice; keep one.")
        content[key] = value
    return content


def checked(content: Any, schema: type[Schema]) -> Schema:
    if not isinstance(content, dict):
        raise InputError("it must hold one object, in curly brackets.")
    _check_size(content)
    if content.get("format", FORMAT) not in range(1, schema.latest + 1):
        raise InputError(
            f"its format is {shown(content['format'])}, and this version reads up to format {schema.latest}; "
            f"write such a number, or upgrade tbs-sim."
        )
    try:
        return schema.model_validate(content)
    except pydantic.ValidationError as failure:
        # A misspelt key also shows as a missing one, and the misspelling is the better news.
        raise _worded(min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden"), schema) from None


def _worded(error: Any, schema: type[Section]) -> InputError:
    steps, section = [], schema
    for step in error["loc"][:-1]:
        if step in section.model_fields:
            steps.append(step)
            section = _section_in(section.model_fields[step].annotation) or section
    last = error["loc"][-1]
    inside = f" in [{'.'.join(steps)}]" if steps else ""
    if error["type"] == "extra_forbidden":
        return unknown(f"key{inside}", last, list(section.model_fields))
    if error["type"] == "missing":
        return InputError(f"the key {last!r}{inside} is missing; add it.")
    key = ".".join([*steps, last] if last in section.model_fields else steps)
    return InputError(f"{key} is {shown(error['input'])}; {error['msg'].replace('Input should', 'it should', 1)}.")


def _section_in(annotation: Any) -> type[Section] | None:
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return annotation
    return next(filter(None, map(_section_in, get_args(annotation))), None)
