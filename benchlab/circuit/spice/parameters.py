"""Works out expressions, with the parameters and functions that a netlist defines."""

import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from benchlab.circuit.spice.expressions import Call, ExpressionError, Tree, Voltage, parse
from benchlab.circuit.spice.numbers import spice_number

MAX_STEPS = (
    2_000_000  # for a whole netlist: functions that call each other can double at each level
)
MAX_DEPTH = 200  # of operations within one another, through parameters and functions


def _power(base: float, exponent: float) -> float:
    if base < 0 and exponent % 2:
        raise ExpressionError("simulators disagree about a power of a negative number; use pow()")
    return math.pow(base, exponent)


_CONSTANTS = {"pi": math.pi, "e": math.e, "temp": 27.0, "temper": 27.0}
_ONE_ARGUMENT = "sqrt exp log log10 sin cos tan asin acos atan sinh cosh tanh floor ceil"
_FUNCTIONS: dict[tuple[str, int], Callable[..., float]] = {
    **{(name, 1): getattr(math, name) for name in _ONE_ARGUMENT.split()},
    ("+", 2): operator.add,
    ("-", 2): operator.sub,
    ("*", 2): operator.mul,
    ("/", 2): operator.truediv,
    ("==", 2): operator.eq,
    ("!=", 2): operator.ne,
    ("<", 2): operator.lt,
    (">", 2): operator.gt,
    ("<=", 2): operator.le,
    (">=", 2): operator.ge,
    **dict.fromkeys((("&&", 2), ("&", 2)), lambda a, b: bool(a and b)),
    **dict.fromkeys((("||", 2), ("|", 2)), lambda a, b: bool(a or b)),
    ("**", 2): _power,
    ("pow", 2): math.pow,
    ("pwr", 2): lambda base, exponent: math.pow(abs(base), exponent),
    ("ln", 1): math.log,
    ("arctan", 1): math.atan,
    ("abs", 1): abs,
    ("int", 1): math.trunc,
    ("sgn", 1): lambda x: (x > 0) - (x < 0),
    ("min", 2): min,
    ("max", 2): max,
    ("limit", 3): lambda *three: sorted(three)[1],
    # Monte-Carlo functions give their nominal value.
    **dict.fromkeys((("flat", 1), ("gauss", 1)), lambda _: 0.0),
    **dict.fromkeys(
        (("mc", 2), ("unif", 2), ("aunif", 2), ("limit", 2), ("gauss", 3), ("agauss", 3)),
        lambda nominal, *_: nominal,
    ),
}


class Undefined(ExpressionError):
    def __init__(self, name: str) -> None:
        super().__init__(f"no .param line defines {name[:40]}")
        self.name = name


@dataclass(frozen=True, slots=True)
class Function:
    arguments: tuple[str, ...]
    body: str


class Parameters:
    """The names that one instance of a subcircuit sees: its own, then those of its callers."""

    def __init__(
        self,
        definitions: Mapping[str, str | float],
        functions: Mapping[str, Function],
        outer: "Parameters | None" = None,
    ) -> None:
        self._definitions, self._outer = dict(definitions), outer
        self._functions: Mapping[str, Function] = (
            {**outer._functions, **functions} if outer else functions
        )
        self._top: Parameters = outer._top if outer else self
        self._pending: set[str] = set()
        self._steps = 0

    def value(self, text: str) -> float:
        number = spice_number(text)
        return self.evaluate(parse(text)) if number is None else number

    def evaluate(self, tree: Tree, depth: int = 0) -> float:
        self._top._steps += 1
        if depth > MAX_DEPTH or self._top._steps > MAX_STEPS:
            raise ExpressionError("its parameters and functions are nested too deeply")
        if isinstance(tree, float):
            return tree
        if isinstance(tree, str):
            return self._lookup(tree, depth + 1)
        if isinstance(tree, Voltage):
            raise ExpressionError("it depends on a voltage, so it is not a fixed, linear part")
        return self._call(tree, depth + 1)

    def _lookup(self, name: str, depth: int) -> float:
        owner: Parameters | None = self
        circular = False
        # A default such as R={R} means the caller's R.
        while owner and (name not in owner._definitions or name in owner._pending):
            circular |= name in owner._pending
            owner = owner._outer
        if owner is None:
            if circular:
                raise ExpressionError(f"the parameter {name} is defined by itself")
            if name in _CONSTANTS:
                return _CONSTANTS[name]
            raise Undefined(name)
        if isinstance(definition := owner._definitions[name], str):
            owner._pending.add(name)
            try:
                definition = owner._definitions[name] = owner.evaluate(parse(definition), depth)
            finally:
                owner._pending.discard(name)
        return definition

    def _call(self, call: Call, depth: int) -> float:
        name, count = call.function, len(call.arguments)
        if name in ("if", "ternary_fcn") and count == 3:
            condition, if_true, if_false = call.arguments
            return self.evaluate(if_true if self.evaluate(condition, depth) else if_false, depth)
        own = self._functions.get(name)
        if not (len(own.arguments) == count if own else (name, count) in _FUNCTIONS):
            raise ExpressionError(f"there is no function {name[:40]} of {count} arguments")
        values = [self.evaluate(argument, depth) for argument in call.arguments]
        if own:
            inner = Parameters(dict(zip(own.arguments, values, strict=True)), {}, self)
            return inner.evaluate(parse(own.body), depth)
        try:
            result = float(_FUNCTIONS[name, count](*values))
        except ExpressionError:
            raise
        except (ArithmeticError, ValueError):
            result = math.nan
        if not math.isfinite(result):
            raise ExpressionError(
                f"{name} of {' and '.join(f'{v:g}' for v in values)} has no value"
            )
        return result
