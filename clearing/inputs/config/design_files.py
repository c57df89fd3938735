"""From a design's files to a `Design`."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from clearing.errors import InputError
from clearing.inputs.bundled import bundled_folder
from clearing.inputs.config.corrections import corrected
from clearing.inputs.config.design_checks import design_faults
from clearing.inputs.config.parameters import ZONE_PARAMETERS, keywords, not_a_choice, value_faults
from clearing.inputs.config.toml_files import Key, Layer, merge, read_layer, validate, where, with_parents
from clearing.inputs.config.unread_parameters import check_unread
from clearing.inputs.faults import suggest
from clearing.system.design import DEFAULT_PARAMETERS, Design
from clearing.system.formula import constant, parameter_choices

DesignLike = str | Path | Mapping[str, Any]
# With brackets, these words are another requirement's MW.
_OWN_SIZE = re.compile(r"\b(required|reliability)\b(?!\s*\()")


@dataclass(frozen=True)
class ChosenDesign:
    """A design, with what the checks of a scenario need to know of its files."""

    design: Design
    layers: Sequence[Layer]
    # By section: the names in this design, one that it is compared with, or a bundled one, disabled or not.
    known: Mapping[str, frozenset[str]]
    notices: Sequence[str] = ()


def load_design(name_or_path: DesignLike, parameters: Mapping[str, Any] | None = None) -> Design:
    """A bundled design, a file, or a file's keys, with `parameters` in place of its own."""
    given = dict(parameters or {})
    return choose_design(name_or_path, given, [Layer("the parameters given", {"parameters": given})]).design


def bundled_designs() -> list[Design]:
    return [load_design(name) for name in bundled_design_names()]


def bundled_design_names() -> list[str]:
    return sorted(path.stem for path in bundled_folder("models").glob("*.toml") if not path.name.startswith("_"))


def locate_design(name: str | Path, folder: Path) -> Path:
    bundled = bundled_folder("models") / f"{name}.toml"
    paths = [bundled] if isinstance(name, str) and Path(name).name == name else []
    for path in [*paths, folder / name, folder / f"{name}.toml"]:
        if path.is_file():
            return path
    choices = [*bundled_design_names(), *(path.name for path in folder.glob("*.toml") if path.stem != "scenario")]
    raise InputError(f"{str(name)!r} is neither a bundled design nor a file; {suggest(str(name), choices)}")


def choose_design(
    design: DesignLike, parameters: Mapping[str, Any], stated_in: Sequence[Layer], others: Sequence[Path] = ()
) -> ChosenDesign:
    """`stated_in` are the layers that give `parameters`. The scenario may also use names from the `others`."""
    if isinstance(design, Mapping):
        name, layer = "design", Layer("the design", dict(design))
    else:
        path = locate_design(design, Path())
        name, layer = path.stem, read_layer(path)
    layers, corrections = corrected(with_parents(layer, locate_design))
    stated = validate(Design, _merged(layers) | {"name": layer.keys.get("name") or name}, layers)
    beside = _names_in([each for other in others for each in with_parents(read_layer(other), locate_design)])
    known = {part: names | beside[part] | set(getattr(stated, part)) for part, names in bundled_names().items()}
    own = {key: value for key, value in parameters.items() if key in stated.parameters}
    words = keywords(stated.parameters)
    for key, value in own.items():
        if isinstance(value, str) and key not in ZONE_PARAMETERS:
            own[key] = words.find(value) or value
    faults: list[tuple[Sequence[Layer], Key, str]] = [(layers, *fault) for fault in _own_parameter_faults(stated)]
    faults += [(stated_in, *fault) for fault in _parameter_faults(stated, parameters, known["parameters"])]
    if not faults:
        stated = stated.model_copy(update={"parameters": merge(stated.parameters, own)})
        faults = [
            ([*layers, *stated_in] if key[0] == "parameters" else layers, key, text)
            for key, text in list(design_faults(stated)) or _choice_faults(stated)
        ]
    if faults:
        raise InputError(dict.fromkeys(f"{where(files, key)}: {text}" for files, key, text in faults))
    notices = check_unread(stated, layers, bundled_names()["parameters"])
    return ChosenDesign(_without_disabled(stated), layers, known, [*corrections, *notices])


def _merged(layers: Sequence[Layer]) -> dict[str, Any]:
    keys: dict[str, Any] = {"parameters": DEFAULT_PARAMETERS}
    for layer in layers:
        _drop_replaced_sizes(keys.get("requirements"), layer.keys.get("requirements"))
        keys = merge(keys, layer.keys, whole=["curve"])
    keys.pop("extends", None)
    return keys


def _drop_replaced_sizes(inherited: Any, stated: Any) -> None:
    """Newly stated MW are bought as stated: not slid to the end of the old curve, nor netted as the old MW were."""
    if not isinstance(inherited, dict) or not isinstance(stated, Mapping):
        return
    for name in inherited.keys() & stated.keys():
        old, new = inherited[name], stated[name]
        if not isinstance(old, dict) or not isinstance(new, Mapping):
            continue
        if isinstance(new.get("curve"), list | tuple):
            used = set(_OWN_SIZE.findall(str([new["curve"], new.get("required_mw")])))
            for part in () if "required" in used else {"required", "reliability"} - used:
                old.pop(f"{part}_mw", None)
            if not used:
                old.pop("net_of", None)
        if "required_mw" in new:
            old.pop("net_of", None)


@cache
def bundled_names() -> dict[str, frozenset[str]]:
    return _names_in([read_layer(path) for path in bundled_folder("models").glob("*.toml")])


def _names_in(layers: Sequence[Layer]) -> dict[str, frozenset[str]]:
    def names_in(section: str) -> frozenset[str]:
        tables = (layer.keys.get(section) for layer in layers)
        return frozenset(name for table in tables if isinstance(table, Mapping) for name in table)

    return {section: names_in(section) for section in ("parameters", "products", "requirements")}


def _own_parameter_faults(design: Design) -> Iterator[tuple[Key, str]]:
    for name, value in design.parameters.items():
        yield from value_faults(("parameters", name), value, DEFAULT_PARAMETERS.get(name, value))


def _parameter_faults(design: Design, given: Mapping[str, Any], known: frozenset[str]) -> Iterator[tuple[Key, str]]:
    for name, value in given.items():
        if name in design.parameters:
            yield from value_faults(("parameters", name), value, design.parameters[name])
        elif name not in known:
            yield ("parameters", name), f"no design has this parameter; {suggest(name, known)}"


def _choice_faults(design: Design) -> Iterator[tuple[Key, str]]:
    """Found now, a wrong word is blamed on the key that gives it, and not on the first formula to use it."""
    for name, choices in parameter_choices(_without_disabled(design)).items():
        if (word := design.parameters[name]) and word not in choices:
            yield ("parameters", name), not_a_choice(word, choices)


def _without_disabled(design: Design) -> Design:
    enabled = {name for name, product in design.products.items() if constant(design, product.enabled)}

    def trimmed(items: Mapping[str, Any], field: str) -> dict[str, Any]:
        return {
            name: item.model_copy(update={field: tuple(each for each in getattr(item, field) if each in enabled)})
            for name, item in items.items()
        }

    products = {name: item for name, item in trimmed(design.products, "never_with").items() if name in enabled}
    requirements = {name: item for name, item in trimmed(design.requirements, "products").items() if item.products}
    charges = {
        name: item if item.real_time_product in enabled else item.model_copy(update={"real_time_product": None})
        for name, item in trimmed(design.charges, "products").items()
        if item.products
    }
    return design.model_copy(update={"products": products, "requirements": requirements, "charges": charges})


def designs() -> pd.DataFrame:
    """The bundled designs, as a table."""
    rows = [(each.name, ", ".join(each.products), each.description) for each in bundled_designs()]
    return pd.DataFrame(rows, columns=["design", "products", "description"])
