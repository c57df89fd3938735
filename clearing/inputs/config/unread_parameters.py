"""Parameters that a design states and nothing reads, which are most often misspelt."""

from collections.abc import Collection, Sequence

from clearing.errors import InputError
from clearing.inputs.config.toml_files import Layer, where_with_line
from clearing.inputs.faults import nearest
from clearing.system.design import DEFAULT_PARAMETERS, Design
from clearing.system.formula import read_names

# A slip of a letter or two. Names that only share an ending, such as `_price_cap`, fall short of it.
_NEAR_MISS = 0.85
# A stored design spells out all of these, even when empty, as a file written by hand does not.
STORED_KEYS = {"name", "description", "pricing", "ramp_limit", "whole_mw", "quantities", "products", "charges"}


def check_unread(design: Design, layers: Sequence[Layer], bundled: Collection[str]) -> list[str]:
    """Refuse near misses of known names, and give notices of the rest. `design` still has its disabled products."""
    known, read = set(DEFAULT_PARAMETERS), read_names(design)
    faults, notices = [], []
    for layer in layers:
        stated = layer.keys.get("parameters", {})
        # A stored design has lost its bases and its disabled products, and must always open.
        is_stored = "extends" not in layer.keys and layer.keys.keys() >= STORED_KEYS
        # A base may hold parameters for other designs that extend it.
        is_base = layer is not layers[-1]
        for name in (name for name in stated if name not in known and name not in read):
            match = nearest(name, known, _NEAR_MISS)
            if (is_base and not match) or ((is_base or is_stored) and name in bundled):
                continue
            fix = f"did you mean {match!r}? If not, remove it" if match else "use it in a formula, or remove it"
            text = f"{where_with_line(layer, ('parameters', name))}: nothing in the design reads this parameter; {fix}"
            if match and not (is_base or is_stored):
                faults.append(text)
            else:
                notices.append(text)
        known.update(stated)
    if faults:
        raise InputError(faults)
    return notices
