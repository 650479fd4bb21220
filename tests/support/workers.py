"""Functions that other processes can be sent."""

import os

import numpy as np


def mixed(x):
    return {"sum": x @ np.array([0.7, 0.3]), "square": x["span"] ** 2}


def failing(x):
    if (x["load"] > 7).any():
        raise ZeroDivisionError("no mesh")
    return mixed(x)


def crashing(x):
    os._exit(1)
