"""Compiled loops. 64 independent chains, the lanes, advance in lockstep so that LLVM vectorises them.

They share one file because Numba's cache notices a change only in the file of the cached function.
Backlogs and sums are doubles: exact for whole numbers up to 2⁵³, and they cannot overflow.
"""

import math
from typing import Any

import numba
import numpy as np
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from simqueue.compiling import compiled, inlined
from simqueue.model import FloatArray, IntArray

Words = NDArray[np.uint64]

LANES = 64
LAYERS = 1024
ALIAS_BITS = 62
_ROWS = 16  # Periods generated at a time; the block stays in the first-level cache.
_BLOCK = _ROWS * LANES
_PASS = 4  # Periods for which a lane's state stays in registers, which saves a fifth of the time.
_CACHE_LINE = 64
_U = np.uint64


def aligned_zeros(size: int, dtype: type) -> NDArray[Any]:
    """Zeros that start on a cache line. Vectors that straddle two lines cost a third of the speed."""
    spare: NDArray[Any] = np.zeros(size + _CACHE_LINE // 8, dtype)
    return spare[-spare.ctypes.data % _CACHE_LINE // 8 :][:size]


_intrinsic: Any = intrinsic


@_intrinsic
def _stack_block(_context: Any) -> Any:
    """Scratch words on the stack. LLVM can prove that they overlap no array, so gathers vectorise."""

    def generate(context: Any, builder: Any, *_: Any) -> Any:
        block = cgutils.alloca_once(builder, context.get_data_type(numba.uint64), size=_BLOCK)
        block.align = _CACHE_LINE
        return block

    return numba.types.CPointer(numba.uint64)(), generate


@inlined
def _next_word(state: Words, lane: int) -> Any:
    """Doty-Humphrey's SFC64. `state` holds every lane's a, then b, c and counter."""
    a, b, c, counter = state[lane], state[LANES + lane], state[2 * LANES + lane], state[3 * LANES + lane]
    word = a + b + counter
    state[lane] = b ^ (b >> _U(11))
    state[LANES + lane] = c + (c << _U(3))
    state[2 * LANES + lane] = ((c << _U(24)) | (c >> _U(40))) + word
    state[3 * LANES + lane] = counter + _U(1)
    return word


@compiled
def fill_words(state: Words, words: Words) -> None:
    rows = len(words) // LANES
    for row in range(0, rows - rows % _PASS, _PASS):
        lines = words[row * LANES :]
        for lane in range(LANES):
            # All are drawn before any is stored, since a store might overlap `state` for all LLVM knows.
            first, second = _next_word(state, lane), _next_word(state, lane)
            third, fourth = _next_word(state, lane), _next_word(state, lane)
            lines[lane], lines[LANES + lane] = first, second
            lines[2 * LANES + lane], lines[3 * LANES + lane] = third, fourth
    for row in range(rows - rows % _PASS, rows):
        line = words[row * LANES :]
        for lane in range(LANES):
            line[lane] = _next_word(state, lane)


@compiled
def build_alias(weights: IntArray) -> Words:
    """Walker's alias table for a power-of-two count of whole weights that sum to 2⁶². Overwrites them.

    A word holds a column's threshold in its high bits and its alias in the low ones.
    """
    size = len(weights)
    share = (1 << ALIAS_BITS) // size
    table = np.arange(size).astype(np.uint64)
    small, large = np.flatnonzero(weights < share), np.flatnonzero(weights >= share)
    waiting, donor = len(small), 0
    while waiting:
        column, alias = small[waiting - 1], large[donor]
        table[column] = _U(weights[column]) * _U(size << (64 - ALIAS_BITS)) | _U(alias)
        weights[alias] -= share - weights[column]
        if weights[alias] < share:
            small[waiting - 1] = alias
            donor += 1
        else:
            waiting -= 1
    return table


@compiled
def fill_alias(state: Words, table: Words, offset: float, steps: FloatArray) -> None:
    words = numba.carray(_stack_block(), _BLOCK)
    entries = numba.carray(_stack_block(), _BLOCK)
    mask = _U(len(table) - 1)
    for start in range(0, len(steps), _BLOCK):
        block = steps[start : start + _BLOCK]
        fill_words(state, words[: len(block)])
        for i in range(len(block)):
            entries[i] = table[words[i] & mask]
        for i in range(len(block)):
            chosen = words[i] if (words[i] | mask) < entries[i] else entries[i]
            block[i] = np.int32(chosen & mask) + offset


@inlined
def _uniform(state: Words, lane: int) -> float:
    return (np.int64(_next_word(state, lane) >> _U(11)) + 0.5) * 2.0**-53


@inlined
def _candidate(word: Any, edges: FloatArray) -> float:
    return ((np.int64(word) >> 12) + 0.5) * 2.0**-51 * edges[word & _U(LAYERS - 1)]


@compiled
def _finish_normal(state: Words, lane: int, word: Any, edges: FloatArray) -> float:
    """The ziggurat's slow path (Marsaglia and Tsang), for a candidate outside its layer's core."""
    while True:
        layer, x = np.int64(word & _U(LAYERS - 1)), _candidate(word, edges)
        if abs(x) < edges[layer + 1]:
            return x
        if layer == 0:
            while True:
                excess = -math.log(_uniform(state, lane)) / edges[1]
                if -2 * math.log(_uniform(state, lane)) > excess * excess:
                    return math.copysign(edges[1] + excess, x)
        low, high = math.exp(-0.5 * edges[layer] ** 2), math.exp(-0.5 * edges[layer + 1] ** 2)
        if low + _uniform(state, lane) * (high - low) < math.exp(-0.5 * x * x):
            return x
        word = _next_word(state, lane)


@compiled
def fill_normal(state: Words, edges: FloatArray, drift: float, steps: FloatArray) -> None:
    words = numba.carray(_stack_block(), _BLOCK)
    values = numba.carray(_stack_block(), _BLOCK).view(np.float64)
    rejected = numba.carray(_stack_block(), _BLOCK // 8)
    flags = rejected.view(np.uint8)
    for start in range(0, len(steps), _BLOCK):
        block = steps[start : start + _BLOCK]
        fill_words(state, words[: len(block)])
        for i in range(len(block)):
            values[i] = _candidate(words[i], edges)
            flags[i] = abs(values[i]) >= edges[(words[i] & _U(LAYERS - 1)) + _U(1)]
        for octet in range(len(block) // 8):  # Rejections are rare, so test eight flags at once.
            if rejected[octet]:
                for i in range(8 * octet, 8 * octet + 8):
                    if flags[i]:
                        values[i] = _finish_normal(state, i % LANES, words[i], edges)
        for i in range(len(block)):
            block[i] = values[i] + drift


@inlined
def _lindley_pass(steps: FloatArray, rows: int, chains: FloatArray) -> None:
    for lane in range(LANES):
        backlog, total = chains[lane], chains[LANES + lane]
        squares, backlogged = chains[2 * LANES + lane], chains[3 * LANES + lane]
        for row in range(rows):
            backlog += steps[row * LANES + lane]
            backlog = backlog if backlog > 0 else 0.0
            total += backlog
            squares += backlog * backlog
            backlogged += 1.0 if backlog > 0 else 0.0
        chains[lane], chains[LANES + lane] = backlog, total
        chains[2 * LANES + lane], chains[3 * LANES + lane] = squares, backlogged


@compiled
def lindley(steps: FloatArray, chains: FloatArray) -> None:
    """Advance each lane. `chains` holds every lane's backlog, then its ΣQ, ΣQ² and count of Q > 0."""
    rows = len(steps) // LANES
    for row in range(0, rows - rows % _PASS, _PASS):
        _lindley_pass(steps[row * LANES :], _PASS, chains)
    for row in range(rows - rows % _PASS, rows):
        _lindley_pass(steps[row * LANES :], 1, chains)


@compiled
def run_alias(state: Words, table: Words, offset: float, periods: int, chains: FloatArray) -> None:
    steps = numba.carray(_stack_block(), _BLOCK).view(np.float64)
    for done in range(0, periods, _ROWS):
        block = steps[: min(_ROWS, periods - done) * LANES]
        fill_alias(state, table, offset, block)
        lindley(block, chains)


@compiled
def run_normal(state: Words, edges: FloatArray, drift: float, periods: int, chains: FloatArray) -> None:
    steps = numba.carray(_stack_block(), _BLOCK).view(np.float64)
    for done in range(0, periods, _ROWS):
        block = steps[: min(_ROWS, periods - done) * LANES]
        fill_normal(state, edges, drift, block)
        lindley(block, chains)


@compiled
def climb(steps: FloatArray, levels: FloatArray, last: FloatArray, highest: FloatArray, walk: int) -> int:
    """Spend `steps` on walks from 0, one after another, each until it is about to pass its level.

    Records each walk's last and highest position, and returns the index of the walk left unfinished.
    """
    position, peak = last[walk], highest[walk]
    for step in steps:
        if position + step > levels[walk]:
            last[walk], highest[walk] = position, peak
            position, peak, walk = 0.0, 0.0, walk + 1
            if walk == len(levels):
                return walk
        else:
            position += step
            peak = max(peak, position)
    last[walk], highest[walk] = position, peak
    return walk
