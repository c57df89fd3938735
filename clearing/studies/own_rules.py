"""The user's own sizing rules, packed for a worker, which is a new process and has registered none."""

import hashlib
import io
import json
import pickle
import re
import sys
import sysconfig
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import CodeType
from typing import Any

import cloudpickle

from clearing.errors import InputError
from clearing.requirements import rules
from clearing.system.design import Design

_HASH_DIGITS = 16


@dataclass(frozen=True)
class OwnRules:
    """`digest` changes with the rules' code and the values that it uses. It is blank where a design calls none."""

    digest: str = ""
    packed: bytes = b""
    # Why they could not be packed.
    fault: str = ""
    python: tuple[int, int] = sys.version_info[:2]

    @contextmanager
    def registered(self) -> Iterator[None]:
        """For one run, since the worker's next may belong to another design."""
        if self.fault:
            raise InputError(self.fault)
        if self.packed and self.python != sys.version_info[:2]:
            needed = ".".join(map(str, self.python))
            raise InputError(f"a sizing rule's code needs the batch's Python, {needed}; install that on each worker")
        before = dict(rules.RULES)
        rules.RULES.update(pickle.loads(self.packed) if self.packed else {})
        try:
            yield
        finally:
            rules.RULES.clear()
            rules.RULES.update(before)


def own_rules(design: Design) -> OwnRules:
    """Those that the design's formulas call. Any other has no bearing on its runs."""
    called = set(re.findall(r"(\w+)\s*\(", _text_of(design)))
    own = {name: rule for name, rule in sorted(rules.RULES.items()) if name in called and not _is_bundled(rule)}
    if not own:
        return OwnRules()
    try:
        with _by_value(list(own.values())):
            placeless = io.BytesIO()
            _PlacelessPickler(placeless).dump(own)
            return OwnRules(hashlib.sha256(placeless.getvalue()).hexdigest()[:_HASH_DIGITS], cloudpickle.dumps(own))
    except Exception as error:  # Whatever the rule holds may refuse in its own way.
        fault = f"the sizing rule {', '.join(own)} cannot be sent to a worker ({error}); use run_batch(..., jobs=0)"
        # Nothing tells whether it has changed, so no earlier run may stand for it.
        return OwnRules(uuid.uuid4().hex[:_HASH_DIGITS], fault=fault)


def _text_of(design: Design) -> str:
    text = json.dumps(design.model_dump(), default=str, ensure_ascii=False)
    return re.sub(r"\\[nrt]", " ", text)


def _is_bundled(rule: Callable[..., Any]) -> bool:
    return getattr(rule, "__module__", None) == rules.__name__


@contextmanager
def _by_value(own: list[Callable[..., Any]]) -> Iterator[None]:
    """Pack a rule's code, and not the name of its file, which a worker may lack. An installed library goes by name."""
    libraries = tuple(sysconfig.get_path(name) for name in ("purelib", "platlib", "stdlib"))
    names = {getattr(rule, "__module__", "") for rule in own} - cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in names & sys.modules.keys()]
    modules = [module for module in modules if not (getattr(module, "__file__", "") or "").startswith(libraries)]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


class _PlacelessPickler(cloudpickle.Pickler):
    """Leaves out where code stands. A notebook gives a cell a new file name in each session."""

    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, CodeType):
            parts = obj.co_code, obj.co_consts, obj.co_names, obj.co_varnames, obj.co_freevars, obj.co_exceptiontable
            return tuple, (parts,)
        return super().reducer_override(obj)
