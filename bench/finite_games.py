"""Random finite games, beside Gambit.

    python bench/finite_games.py

Half the games have uniform payoffs, and half the payoffs 0, 1 and 2, which are degenerate. An answer counts
if no player can gain more than 1e-6 of the payoffs' range. pyqvi's time includes building the game, and
Gambit's does not. Each solve runs in a child process, since some of Gambit's methods do not end.
"""

import multiprocessing
import time
from collections.abc import Callable, Iterator
from math import inf
from statistics import mean
from typing import Any

from timing import hardware, print_table

# isort: split
import numpy as np
import pygambit

import pyqvi
from pyqvi.models import NormalForm

GAMES, LIMIT, ACCEPTED = 100, 2.0, 1e-6
MOST_MISSES = 5  # after which a method is given up
GAMBIT: dict[str, Callable[[Any], Any]] = {
    "logit": lambda game: pygambit.nash.logit_solve(game, maxregret=ACCEPTED),
    "ipa": pygambit.nash.ipa_solve,
    "gnm": pygambit.nash.gnm_solve,
    "simpdiv": lambda game: pygambit.nash.simpdiv_solve(game.mixed_strategy_profile(rational=True), ACCEPTED),
    "enumpoly": lambda game: pygambit.nash.enumpoly_solve(game, stop_after=1, maxregret=ACCEPTED),
}


def largest_gain(payoffs: Any, x: Any) -> float:
    mixes, gains = list(np.reshape(x, (len(payoffs), -1))), []
    for k, table in enumerate(payoffs):
        values = np.moveaxis(table, k, 0)
        for mix in (mixes[:k] + mixes[k + 1 :])[::-1]:
            values = values @ mix
        gains.append((values.max() - values @ mixes[k]) / np.ptp(payoffs))
    return max(gains)


def timed(method: str, payoffs: Any, sender: Any) -> None:
    game = pygambit.Game.from_arrays(*payoffs) if method in GAMBIT else None
    sender.send(None)
    for _ in range(2):  # the first pays for the pages of the new process
        start = time.perf_counter()
        if game is None:
            answers = [pyqvi.solve(NormalForm(payoffs), method=method).x]
        else:
            profiles = GAMBIT[method](game).equilibria
            answers = [[float(p[s]) for player in game.players for s in player.strategies] for p in profiles]
        seconds = time.perf_counter() - start
    sender.send(seconds if any(largest_gain(payoffs, x) <= ACCEPTED for x in answers) else inf)


def seconds_for(method: str, payoffs: Any) -> float:
    receiver, sender = multiprocessing.Pipe(duplex=False)
    child = multiprocessing.get_context("fork").Process(target=timed, args=(method, payoffs, sender))
    child.start()
    sender.close()
    try:
        receiver.recv()
        return receiver.recv() if receiver.poll(2 * LIMIT) else inf
    except EOFError:
        return inf
    finally:
        child.kill()
        child.join()


def rows() -> Iterator[list[object]]:
    pyqvi.solve(NormalForm(np.ones((3, 2, 2, 2))))
    for players, actions in (3, 6), (4, 4), (6, 3):
        random, shape = np.random.default_rng(0), (players, *[actions] * players)
        games = [random.integers(0, 3, shape) if k % 2 else random.random(shape) for k in range(GAMES)]
        cells = []
        for method in "auto", "barrier-path", *GAMBIT:
            times: list[float] = []
            for payoffs in games:
                if times.count(inf) < MOST_MISSES:
                    times.append(seconds_for(method, payoffs))
            misses = times.count(inf)
            cells.append(f"misses {misses} of {len(times)}" if misses else 1e3 * mean(times))
        yield [f"{players} × {actions}", *cells]


if __name__ == "__main__":
    print_table(["Players × actions", "pyqvi, mean ms", "Its path alone", *GAMBIT], rows())
    print(f"{hardware()}, Gambit {pygambit.__version__}")
