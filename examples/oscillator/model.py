"""A machine on a damped spring, shaken by its own unbalanced rotor."""

import math

MASS = 120.0  # kg
SPEED = 2 * math.pi * 12  # rad/s: 720 turns a minute


def solve(point):
    """Return the steady amplitude in mm, and the force that reaches the floor in N."""
    stiffness = 1000 * point["stiffness"]  # N/m
    ratio = SPEED / math.sqrt(stiffness / MASS)
    friction = 2 * point["damping"] * ratio
    amplitude = point["force"] / stiffness / math.hypot(1 - ratio**2, friction)
    return {
        "amplitude": 1000 * amplitude,
        "floor_force": stiffness * amplitude * math.hypot(1, friction),
    }
