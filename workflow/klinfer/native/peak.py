"""A loop of nothing but fused multiply-adds, to measure what one core can do in float32."""

from typing import Any

from klinfer.arrays import Array
from klinfer.native.kernel import Kernel
from klinfer.native.target import LANES, aligned

_CHAINS = 12  # independent sums: more than the latency times the number of multipliers
FLOPS_PER_ROUND = 2 * _CHAINS * LANES


def _define_loop() -> Any:
    from klinfer.native.lanes import Cursor, registers

    def loop(rounds: int, values: Cursor) -> None:
        sums, factor = registers(_CHAINS), values[_CHAINS]
        for k in range(_CHAINS):
            sums[k] = values[k]
        for _ in range(rounds):
            for k in range(_CHAINS):
                sums[k] = sums[k] * factor + factor
        for k in range(_CHAINS):
            values[k] = sums[k]

    return loop


_LOOP = Kernel("peak", _define_loop, ["native/peak.py"])


def multiply_and_add(rounds: int) -> Array:
    """Do `rounds` × FLOPS_PER_ROUND operations. Each value returned counts the rounds, to 2²⁴."""
    values = aligned(_CHAINS + 1, LANES)
    values[_CHAINS] = 1
    _LOOP(rounds, values)
    return values[:_CHAINS]
