"""One file per method, each written from the point of view of a rank's players."""

from mpine.methods.anneal import Anneal
from mpine.methods.base import Method
from mpine.methods.fixed_point import FixedPoint
from mpine.methods.gradient import Gradient
from mpine.methods.momentum import Momentum
from mpine.methods.newton import Newton
from mpine.methods.pivot import Pivot

METHODS: dict[str, type[Method]] = {
    method.name: method for method in (Gradient, FixedPoint, Momentum, Anneal, Pivot, Newton)
}
