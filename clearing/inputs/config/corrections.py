"""Put right the mistakes that a stored design copied from an earlier release's bundled designs.

A run keeps its own copy of its design, so mending a bundled file does not reach it. `models/_corrections.toml` lists
each mistaken clause, and it is replaced only where it stands word for word in a copy that the earlier release wrote.
So `verify` holds an old run to the right rule, and clearing its inputs again corrects it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from clearing.inputs.bundled import bundled_folder
from clearing.inputs.config.toml_files import Layer, merge, read_toml
from clearing.inputs.config.unread_parameters import STORED_KEYS


def corrected(layers: Sequence[Layer]) -> tuple[list[Layer], list[str]]:
    """The layers of a design as they should read, and a notice of each change."""
    result, notices = [], []
    for layer in layers:
        keys = layer.keys
        if _is_earlier_copy(keys):
            for correction in read_toml(bundled_folder("models") / "_corrections.toml")["corrections"]:
                if _states(keys, correction["was"]):
                    keys = merge(keys, correction["now"])
                    notices.append(f"An earlier release stored this design, and it is corrected: {correction['rule']}.")
        result.append(replace(layer, keys=keys))
    return result, notices


def _is_earlier_copy(keys: Mapping[str, Any]) -> bool:
    """A stored design spells out every key of every product, so one that is missing dates it."""
    if not keys.keys() >= STORED_KEYS or not isinstance(keys["products"], Mapping):
        return False
    products = [product for product in keys["products"].values() if isinstance(product, Mapping)]
    return any("must_offer" in product and "needs_energy_offer" not in product for product in products)


def _states(keys: Any, clause: Any) -> bool:
    if not isinstance(clause, Mapping):
        return bool(keys == clause)
    return isinstance(keys, Mapping) and all(_states(keys.get(name), inner) for name, inner in clause.items())
