"""Where further solves go."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

from klinfer.emulation.emulator import Emulator
from klinfer.emulation.placing import place
from klinfer.errors import InputError

RANDOM = np.random.default_rng(0)
INPUTS, CANDIDATES = RANDOM.uniform(-1, 1, (20, 2)), RANDOM.uniform(-1, 1, (300, 2))
EVEN = np.ones(300)


def wave(inputs):
    return np.sin(3 * inputs[:, :1]) * np.cos(2 * inputs[:, 1:])


@pytest.fixture(scope="module")
def emulator():
    return Emulator.fit(INPUTS, wave(INPUTS), noisy=False)


def test_placed_solves_beat_those_drawn_from_the_same_points(emulator):
    wanted = CANDIDATES[:, 0] > 0

    def error(chosen):
        inputs = np.vstack([INPUTS, CANDIDATES[chosen]])
        found = Emulator.fit(inputs, wave(inputs), noisy=False).predict(CANDIDATES[wanted])[0]
        return np.linalg.norm(found - wave(CANDIDATES[wanted]))

    placed = error(place(emulator, CANDIDATES, 1.0 * wanted, 8))
    assert placed < np.median([error(row) for row in np.flatnonzero(wanted)[:40].reshape(5, 8)])


def test_a_failed_point_is_left_alone(emulator):
    failed = CANDIDATES[place(emulator, CANDIDATES, EVEN, 3)]
    assert cdist(CANDIDATES[place(emulator, CANDIDATES, EVEN, 3, failed)], failed).min() > 0.1


@pytest.mark.parametrize("outputs", [INPUTS, 0 * INPUTS, RANDOM.normal(size=(20, 1))])
def test_solves_spread_out_when_the_emulator_is_exact_or_all_noise(outputs):
    emulator, twice = Emulator.fit(INPUTS, outputs, noisy=True), np.tile(CANDIDATES, (2, 1))
    chosen = twice[place(emulator, twice, np.ones(600), 200)]
    assert pdist(chosen).min() > 0 and pdist(chosen[:10]).min() > 0.1


def test_with_no_inputs_any_candidates_serve_but_not_too_few():
    emulator = Emulator.fit(INPUTS[:, :0], INPUTS, cheap={0: INPUTS[:, 1]}, noisy=True)
    nowhere, cheap = CANDIDATES[:, :0], {0: CANDIDATES[:, 0]}
    assert len(set(place(emulator, nowhere, EVEN, 5, nowhere[:2], cheap))) == 5
    with pytest.raises(InputError, match="from 300 points"):
        place(emulator, nowhere, EVEN, 301)
