"""Write the kernels' random words to standard output, for a test battery.

    python scripts/random_words.py ORDER

ORDER is `histories` (one input's word for each history in turn), `inputs` (each history's words
for sixteen inputs), `lanes` (each month's words across 16,384 histories) or `months` (each
history's words through 256 months).
"""

import itertools
import os
import sys

import numba
import numpy as np

from casingmc._lanes import vector as v
from casingmc._lanes.streams import MONTHS_PER_STREAM, draw_words, monthly_state, next_word
from casingmc._sampling.traced import stream_words

HISTORIES, MONTHS = 16_384, 256


@numba.njit
def fill(words: np.ndarray, streams: np.ndarray, first: int, monthly: bool) -> None:
    """Fill (month or input, history)."""
    for row in range(0, len(words), MONTHS_PER_STREAM if monthly else 1):
        a, b, c, d = streams[0 if monthly else row]
        stream, out = (v.words(a), v.words(b), v.words(c), v.words(d)), words[row].ctypes.data
        if not monthly:
            draw_words(np.int64(out), HISTORIES // v.WIDTH, stream, first, np.int64(0))
            continue
        for lane in range(0, HISTORIES, v.WIDTH):
            state = monthly_state(stream, first, v.counting(lane), row)
            for month in range(MONTHS_PER_STREAM):
                word, state = next_word(state)
                v.store_words(np.int64(out) + 4 * (month * HISTORIES + lane), word)


def main(order: str) -> None:
    rows = {"histories": 1, "inputs": 16, "lanes": MONTHS, "months": MONTHS}[order]
    streams = np.array([stream_words(f"casing.wall[upper {n}]", 1) for n in range(16)], np.uint32)
    words = np.empty((rows, HISTORIES), np.uint32)
    try:
        for first in itertools.count(0, HISTORIES):
            fill(words, streams, first, rows == MONTHS)
            sys.stdout.buffer.write((words.T if order in ("inputs", "months") else words).tobytes())
    except BrokenPipeError:
        os._exit(0)


if __name__ == "__main__":
    main(sys.argv[1])
