"""Reading, merging and checking TOML files, for scenarios and designs alike."""

import math
import re
import tomllib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from clearing.errors import InputError
from clearing.inputs import limits
from clearing.inputs.faults import refuse_newer_format, suggest
from clearing.inputs.files.encoding import decode, read_bytes

Model = TypeVar("Model", bound=BaseModel)
Key = tuple[str | int, ...]


@dataclass(frozen=True)
class Layer:
    """The keys that one file, source or set of overrides states. Its paths are relative to `folder`."""

    label: str
    keys: dict[str, Any]
    folder: Path = Path()
    is_file: bool = False


def read_toml(path: Path) -> dict[str, Any]:
    text, _ = decode(read_bytes(path, limits.TOML_BYTES), str(path))
    try:
        return tomllib.loads(re.sub(r"\r+\n?", "\n", text).replace("\xa0", " "))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        fix = "text needs straight quotes, a Windows path single quotes, and each key may stand once"
        raise InputError(f"{path}: this is not valid TOML: {error}; {fix}") from None


def read_layer(path: Path) -> Layer:
    return Layer(str(path), read_toml(path), path.parent, is_file=True)


def with_parents(layer: Layer, locate: Callable[[str, Path], Path]) -> list[Layer]:
    """A layer and all that it extends, the base first."""
    layers = [layer]
    seen = [Path(layer.label).resolve()] if layer.is_file else []
    while True:
        _check_format(layer)
        if not (parent := layer.keys.get("extends")):
            return layers[::-1]
        if not isinstance(parent, str):
            raise InputError(f"{layer.label}, key extends: give one file or bundled name, in quotes")
        try:
            path = locate(parent, layer.folder)
        except InputError as error:
            raise InputError(f"{layer.label}, key extends: {error}") from None
        if path.resolve() in seen:
            loop = " -> ".join([*(each.label for each in layers), str(path)])
            raise InputError(f"{layer.label}, key extends: these files form a loop: {loop}; remove one `extends`")
        seen.append(path.resolve())
        layers.append(layer := read_layer(path))


def _check_format(layer: Layer) -> None:
    stated = layer.keys.get("format", limits.FORMAT)
    if isinstance(stated, int):
        refuse_newer_format(f"{layer.label}, key format", stated, newest=limits.FORMAT)
    if stated not in (limits.FORMAT, str(limits.FORMAT)):
        raise InputError(f"{layer.label}, key format: {stated!r} is not a format; write format = {limits.FORMAT}")


def merge(base: Mapping[str, Any], over: Mapping[str, Any], whole: Sequence[str] = ()) -> dict[str, Any]:
    """Tables merge, and all else replaces, as do the tables named in `whole`. The result shares no table."""
    merged: dict[str, Any] = {}
    for key, value in {**base, **over}.items():
        if isinstance(value, Mapping):
            under = base.get(key) if key in over and key not in whole else None
            value = merge(under if isinstance(under, Mapping) else {}, value, whole)
        merged[key] = value
    return merged


def where(layers: Sequence[Layer], key: Key) -> str:
    """The file that states most of a key, and the key."""
    layer = max(reversed(layers), key=lambda each: len(_stated_part(each.keys, key)))
    if not _stated_part(layer.keys, key):
        layer = next((each for each in reversed(layers) if each.is_file), layer)
    dotted = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in key)
    return f"{layer.label}, key {dotted[1:]}"


def where_with_line(layer: Layer, key: Key) -> str:
    """As `where`, with the first line that sets the key's last part. The TOML parser keeps no positions."""
    place = where([layer], key)
    if layer.is_file:
        text, _ = decode(read_bytes(Path(layer.label), limits.TOML_BYTES), layer.label)
        sets = re.compile(rf"""[^#]*?(?<![\w-]){re.escape(str(key[-1]))}["']?\s*[=.\]]""")
        for number, line in enumerate(re.split(r"\r+\n?|\n", text), start=1):
            if sets.match(line):
                return f"{layer.label}, line {number}{place.removeprefix(layer.label)}"
    return place


def _stated_part(keys: Any, key: Key) -> Key:
    """The parts of a key that are in the data. Pydantic adds others, which name the arms of a union."""
    stated: list[str | int] = []
    for part in key:
        in_list = isinstance(keys, list | tuple) and isinstance(part, int) and part < len(keys)
        if in_list or (isinstance(keys, Mapping) and part in keys):
            keys = keys[part]
            stated.append(part)
    return tuple(stated)


def validate(model: type[Model], keys: Mapping[str, Any], layers: Sequence[Layer]) -> Model:
    """Build a model, or raise all its faults at once."""
    faults: dict[Key, str] = dict.fromkeys(_not_numbers(keys, ()), "nan is not a number; give a value")
    try:
        built = model.model_validate(keys)
    except ValidationError as error:
        for item in error.errors():
            key = _stated_part(keys, item["loc"])
            key = (*key, item["loc"][-1]) if item["type"] == "missing" else key
            faults.setdefault(key, _explain(model, key, item))
    if faults:
        # A union fails once for each arm. The deepest fault is in the arm that was meant.
        outer = {key[:length] for key in faults for length in range(len(key))}
        raise InputError(f"{where(layers, key)}: {text}" for key, text in faults.items() if key not in outer)
    return built


def _not_numbers(value: Any, key: Key) -> Iterator[Key]:
    if isinstance(value, float) and math.isnan(value):
        yield key
    elif isinstance(value, Mapping | list | tuple):
        for part, inner in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from _not_numbers(inner, (*key, part))


def _explain(model: type[BaseModel], key: Key, item: Mapping[str, Any]) -> str:
    match item["type"]:
        case "missing":
            return "this key is needed; add it"
        case "extra_forbidden":
            return f"this key is not known; {_key_fix(model, key)}"
        case "tuple_type":
            return f"{item['input']!r} must be a list, in square brackets"
        case "model_type" | "dict_type":
            return f"{item['input']!r} must be a table of keys"
    return f"{item['input']!r} {item['msg'].removeprefix('Input ')}"


def _key_fix(model: type[BaseModel], key: Key) -> str:
    models = [model]
    for part in key[:-1]:
        fields = [each.model_fields[str(part)] for each in models if part in each.model_fields]
        models = [inner for field in fields for inner in _models_in(field.annotation)] or models
    if len(key) > 1 and key[-1] in model.model_fields:
        return "move it above the first [section]"
    known = [name for each in models for name in each.model_fields]
    return suggest(str(key[-1]), known if len(key) > 1 else [*known, "extends"])


def _models_in(annotation: Any) -> list[type[BaseModel]]:
    if arguments := get_args(annotation):
        return [model for argument in arguments for model in _models_in(argument)]
    return [annotation] if isinstance(annotation, type) and issubclass(annotation, BaseModel) else []
