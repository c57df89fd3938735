"""Arithmetic in design files: a closed subset of Python's expressions, over numbers or arrays."""

import ast
import operator
from collections.abc import Callable, Mapping
from functools import cache, reduce
from typing import Any

import numpy as np

from clearing import tolerances
from clearing.errors import InputError
from clearing.system.design import Design, SlopedCurve

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: np.divide,
    ast.USub: operator.neg,
    ast.Not: np.logical_not,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}


def whole(mw: Any) -> Any:
    """Round halves up, also where floating point lands a hair below one."""
    return np.floor(np.asarray(mw, dtype=float) + 0.5 + tolerances.HALF_UP_MW)


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "max": lambda *values: reduce(np.maximum, values),
    "min": lambda *values: reduce(np.minimum, values),
    "round": whole,
}


class FormulaError(ValueError):
    """A formula that cannot be read or worked out. The caller adds the file and key."""


# A sum is as deep as it has terms.
_MOST_DEPTH = 2_000
_TOO_DEEP = "this formula, with those that it names, is nested too deeply; split it into quantities"


@cache
def parse(formula: str) -> ast.expr:
    too_long = FormulaError(f"this formula is past the limit of {_MOST_DEPTH:,} terms; split it into quantities")
    try:
        level = [tree := ast.parse(" ".join(formula.split()), mode="eval").body]
    except (SyntaxError, ValueError):
        raise FormulaError("this is not a formula; check its brackets and operators") from None
    except (RecursionError, MemoryError):
        raise too_long from None
    for _ in range(_MOST_DEPTH):
        level = [child for node in level for child in ast.iter_child_nodes(node) if isinstance(child, ast.expr)]
        if not level:
            return tree
    raise too_long


def working_order(quantities: Mapping[str, Any], name: str, *, is_known: Callable[[str], bool]) -> list[str]:
    """The unknown quantities that `name` rests on, each after those that it names, and then `name`.

    Worked out in this order, a chain of any length needs no recursion.
    """
    order, seen, waiting = [], set(), [(name, False)]
    while waiting:
        each, is_ready = waiting.pop()
        if is_ready:
            order.append(each)
        elif each not in seen:
            seen.add(each)
            named = [other for other in _names_in(quantities[each]) if other in quantities and not is_known(other)]
            waiting += [(each, True), *((other, False) for other in reversed(named))]
    return order


@cache
def _names_in(formula: Any) -> tuple[str, ...]:
    """The names whose values a formula reads, which a rule's name is not."""
    nodes = _nodes([formula])
    rules = [node.func for node in nodes if isinstance(node, ast.Call)]
    return tuple(node.id for node in nodes if isinstance(node, ast.Name) and node not in rules)


def evaluate(formula: Any, value_of: Callable[[str], Any], call: Callable[..., Any]) -> Any:
    """Work a formula out. `value_of(name)` gives a name's value, and `call(name, *arguments)` a rule's."""

    def walk(node: ast.expr) -> Any:
        match node:
            case ast.Constant(value=value):
                return value
            case ast.Name(id=name):
                return value_of(name)
            case ast.BinOp(op=op) if type(op) in _OPERATORS:
                return run_on(node)
            case ast.Compare(left=left, ops=[op], comparators=[right]) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](walk(left), walk(right))
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](_number(walk(operand)))
            case ast.BoolOp(op=op, values=values):
                return reduce(_OPERATORS[type(op)], map(walk, values))
            case ast.IfExp(test=test, body=body, orelse=other):
                return np.where(_number(walk(test)), walk(body), walk(other))
            case ast.Subscript(value=table, slice=key):
                return _look_up(walk(table), walk(key), ast.unparse(key))
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                values = [walk(argument) for argument in arguments]
                return FUNCTIONS[name](*values) if name in FUNCTIONS else call(name, *values)
        raise FormulaError(f"{ast.unparse(node)!r} is not allowed; use + - * /, comparisons, if/else and named rules")

    def run_on(node: ast.expr) -> Any:
        """`a + b - c` from left to right, so that a long sum needs no recursion."""
        later = []
        while isinstance(node, ast.BinOp) and type(node.op) in _OPERATORS:
            later.append(node)
            node = node.left
        value = walk(node)
        for step in reversed(later):
            value = _OPERATORS[type(step.op)](_number(value), _number(walk(step.right)))
        return value

    if not isinstance(formula, str):
        return formula
    try:
        with np.errstate(divide="ignore", invalid="ignore"):
            return walk(parse(formula))
    except TypeError as error:
        raise FormulaError(str(error)) from None
    except RecursionError:
        raise FormulaError(_TOO_DEEP) from None


def _number(value: Any) -> Any:
    if isinstance(value, str | dict):
        raise FormulaError(f"{value!r} stands where a number is needed")
    return np.asarray(value, dtype=float)


def _look_up(table: Any, keys: Any, key_name: str) -> Any:
    if not isinstance(table, dict):
        raise FormulaError(f"only a table of parameters can be looked up by {key_name}")
    for key in np.unique(keys):
        if key not in table:
            raise FormulaError(f"{key_name} is {str(key)!r}; use one of {', '.join(table)}")
    return np.array([table[key] for key in np.ravel(keys)], dtype=float).reshape(np.shape(keys))


def _sizing_formulas(design: Design) -> list[Any]:
    formulas: list[Any] = list(design.quantities.values())
    if design.reliability_commitment:
        formulas.append(design.reliability_commitment.reserve_mw)
    for requirement in design.requirements.values():
        formulas += [requirement.active, requirement.reliability_mw, requirement.required_mw]
        if isinstance(requirement.curve, SlopedCurve):
            formulas += [requirement.curve.top_price, requirement.curve.expected_mw, requirement.curve.uncertainty_mw]
        else:
            formulas += [part for step in requirement.curve for part in (step.up_to_mw, step.price)]
    return formulas


def _constant_formulas(design: Design) -> list[Any]:
    formulas: list[Any] = [design.energy_price_cap]
    for product in design.products.values():
        caps = product.offer_cap.values() if isinstance(product.offer_cap, dict) else [product.offer_cap]
        formulas += [product.enabled, product.price_cap, *caps]
    for requirement in design.requirements.values():
        formulas.append(requirement.demand_response_share)
        if isinstance(requirement.curve, SlopedCurve):
            formulas += [requirement.curve.percentile, requirement.curve.steps]
    for charge in design.charges.values():
        formulas += [charge.day_ahead_multiple, charge.real_time_multiple]
    return formulas


def _nodes(formulas: list[Any]) -> list[ast.AST]:
    return [node for formula in formulas if isinstance(formula, str) for node in ast.walk(parse(formula))]


def sizing_names(design: Design) -> set[str]:
    """The names in the formulas that are worked out for each interval. Any other parameter holds for the whole run."""
    return {node.id for node in _nodes(_sizing_formulas(design)) if isinstance(node, ast.Name)}


def read_names(design: Design) -> set[str]:
    """The names that a design reads anywhere."""
    names = {node.id for node in _nodes(_constant_formulas(design)) if isinstance(node, ast.Name)}
    return names | sizing_names(design) | {requirement.location for requirement in design.requirements.values()}


def parameter_choices(design: Design) -> dict[str, list[str]]:
    """The words open to each text parameter that picks from a table or from the options of `choose`."""
    choices: dict[str, list[str]] = {}

    def trace(key: ast.expr, words: list[str], seen: frozenset[str] = frozenset()) -> None:
        while isinstance(key, ast.Name) and key.id not in seen:
            if not isinstance(formula := design.quantities.get(key.id), str):
                break
            seen |= {key.id}
            key = parse(formula)
        match key:
            case ast.Name(id=name) if isinstance(design.parameters.get(name), str):
                choices[name] = list(dict.fromkeys([*choices.get(name, []), *words]))
            case ast.Call(func=ast.Name(id="risk_level"), args=[risk, *_]):
                trace(risk, [*words, "auto"], seen)

    for node in _nodes(_sizing_formulas(design)):
        match node:
            case ast.Subscript(value=ast.Name(id=name), slice=key) if isinstance(design.parameters.get(name), dict):
                trace(key, list(design.parameters[name]))
            case ast.Call(func=ast.Name(id="choose"), args=[key, *options]):
                words = [str(option.value) for option in options[::2] if isinstance(option, ast.Constant)]
                if len(words) == len(options[::2]):
                    trace(key, words)
    return choices


def constant(design: Design, formula: Any, default: float = np.inf) -> float:
    """A cap, multiple or switch: a formula over the design's parameters alone. `None` gives the default."""

    def value_of(name: str) -> Any:
        if name not in design.parameters:
            raise FormulaError(f"{name!r} is not a parameter; add it under [parameters]")
        return design.parameters[name]

    def call(name: str, *_: Any) -> Any:
        raise FormulaError(f"{name}() changes with time, and this value cannot; use a number or a parameter")

    try:
        return default if formula is None else float(_number(evaluate(formula, value_of, call)))
    except FormulaError as error:
        raise InputError(f"design {design.name}: {formula!r}: {error}") from None
