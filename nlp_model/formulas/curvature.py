"""Which way the problem pushes each part of a formula, and which parts are not convex that way.

A part's direction is UP if the model may take too high a value for it, because that gains nothing.
It is DOWN if the model may take too low a value, and EXACT otherwise. An objective has the
direction UP, and so has the excess of a constraint.
"""

import math
from collections.abc import Iterator

from cases import QUANTITIES
from cases.formulas import BRANCH, Call, Chain, Formula, Name, Number, Reading, values_of

UP, EXACT, DOWN = 1, 0, -1
NEVER_NEGATIVE = ("v", "current", "loss_kw")
# The powers whose constraints are cones, each with the direction in which it is convex.
CONIC_POWERS = {2: UP, 4: UP, 8: UP, 0.5: DOWN, 0.25: DOWN, -0.5: UP, -1: UP, -2: UP, -4: UP}


def sign_of(node: Formula) -> int:
    """1 if it is never negative, -1 if it is never positive, and 0 if neither is known."""
    match node:
        case Reading(name):
            return int(name in NEVER_NEGATIVE)
        case Name(name):
            return int(not QUANTITIES[name].is_linear)
        case Call("abs"):
            return 1
        case Call(function, argument):
            return -sign_of(argument) if function == "-" else sign_of(argument)
        case Chain("^", (base, Number(exponent))):
            return sign_of(base) if exponent % 2 == 1 else 1
        case Chain(operators) if operators[0] in "+-":
            signs = {sign_of(part) * (-1 if step == "-" else 1) for step, part in node.steps}
            return signs.pop() if len(signs) == 1 else 0
        case Chain(_, factors):
            return math.prod(map(sign_of, factors))
    values = values_of(node)
    return 1 if values.min() >= 0 else -int(values.max() <= 0)


def directions_of_parts(node: Formula, direction: int) -> list[int]:
    match node:
        case Call("abs", argument):
            return [direction * sign_of(argument)]
        case Call(function):
            return [-direction if function == "-" else direction]
        case Chain("^", (base, Number(exponent))):
            rises = 1 if exponent > 0 else -1
            return [direction * rises if sign_of(base) > 0 else EXACT, EXACT]
        case Chain(operators) if operators[0] in "+-":
            return [-direction if step == "-" else direction for step, _ in node.steps]
        case Chain():
            direction *= _sign_of_constants(node)
            factors = _variable_factors(node)
            is_linear = len(factors) == 1 and factors[0][0] == "*"
            if not (is_linear or all(sign_of(part) > 0 for _, part in factors)):
                direction = EXACT
            return [-direction if step == "/" else direction for step, _ in node.steps]
    return []


def _sign_of_constants(product: Chain) -> int:
    return math.prod(sign_of(part) for part in product.operands if part.is_constant)


def _variable_factors(product: Chain) -> list[tuple[str, Formula]]:
    return [(step, part) for step, part in product.steps if not part.is_constant]


def hard_parts(node: Formula, direction: int = UP) -> Iterator[Formula]:
    """The outermost parts that no convex relaxation follows exactly."""
    if not _is_convex(node, direction):
        yield node
        return
    for part, inner in zip(node.parts, directions_of_parts(node, direction)):
        yield from hard_parts(part, inner)


def _is_convex(node: Formula, direction: int) -> bool:
    match node:
        case Name(name):
            return QUANTITIES[name].is_linear or direction == UP
        case Reading("current" | "loss_kw"):  # The cone can invent any further current.
            return direction != DOWN
        case Call("sum", argument):  # Each current is the root of a variable, and so is concave.
            return not _has_plain_currents(argument)
        case Call("abs" | "max" | "peak"):
            return direction == UP
        case Call("min"):
            return direction == DOWN
        case Chain("^", (base, Number(exponent))):
            is_defined = exponent > 0 or sign_of(base) > 0
            return exponent in (0, 1) or (is_defined and CONIC_POWERS.get(exponent) == direction)
        case Chain(operators) if operators[0] in "*/":
            (step, first), *others = _variable_factors(node)
            is_pushed_down = direction * _sign_of_constants(node) == UP
            if others:
                return is_pushed_down and _is_square(node)
            return step == "*" or (is_pushed_down and sign_of(first) > 0)
    return True


def _has_plain_currents(node: Formula) -> bool:
    if isinstance(node, Reading):
        return node.name == "current" and BRANCH in node.axes
    is_power = isinstance(node, Chain) and (node.operators == "^" or _is_square(node))
    return BRANCH in node.axes and not is_power and any(map(_has_plain_currents, node.parts))


def _is_square(chain: Chain) -> bool:
    """Whether it is a product such as 2*x*x."""
    factors = _variable_factors(chain) if chain.operators[0] in "*/" else []
    return len(factors) == 2 and factors[0] == factors[1] and factors[0][0] == "*"
