"""The rule for each kind of nonlinear term."""

from hullc.lowering.rules.arctangent import Arctangent
from hullc.lowering.rules.base import Rule
from hullc.lowering.rules.exponential import Exponential, Logarithm
from hullc.lowering.rules.extreme import Extreme
from hullc.lowering.rules.geomean import GeometricMean
from hullc.lowering.rules.hyperbolic import HyperbolicTangent
from hullc.lowering.rules.log_sum import LogSum
from hullc.lowering.rules.norm import Norm
from hullc.lowering.rules.power import Power
from hullc.lowering.rules.product import Product
from hullc.lowering.rules.square import Square
from hullc.lowering.rules.trigonometric import Cosine, Sine, Tangent

RULES: dict[str, Rule] = {
    "atan2": Arctangent(),
    "cos": Cosine(),
    "exp": Exponential(),
    "geomean": GeometricMean(),
    "log": Logarithm(),
    "logsum": LogSum(),
    "max": Extreme("max"),
    "min": Extreme("min"),
    "norm": Norm(),
    "power": Power(),
    "product": Product(),
    "sin": Sine(),
    "square": Square(),
    "tan": Tangent(),
    "tanh": HyperbolicTangent(),
}
