"""Counter-based random numbers: SplitMix64, read at any position without stepping there.

Every number has a fixed address (seed, draw, customer, use), so no chunking, thread or policy can shift one.
"""

import math

from tbs_sim.kernels.compiler.jit import Word, inline, signed, unsigned

_STRIDE = unsigned(0x9E3779B97F4A7C15)


@inline
def skip(stream: Word, steps: Word) -> Word:
    """The stream that starts `steps` numbers further on."""
    return stream + unsigned(steps) * _STRIDE


@inline
def bits(stream: Word, position: Word) -> Word:
    word = skip(stream, position)
    word = (word ^ (word >> unsigned(30))) * unsigned(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> unsigned(27))) * unsigned(0x94D049BB133111EB)
    return word ^ (word >> unsigned(31))


@inline
def uniform(stream: Word, position: Word) -> float:
    """A number strictly between 0 and 1."""
    return (float(signed(bits(stream, position) >> unsigned(12))) + 0.5) / 2.0**52


@inline
def normals(stream: Word, position: int) -> tuple[float, float]:
    """Two independent standard normals by Marsaglia's polar method, from a stream of their own."""
    own, tried = bits(stream, position), 0
    while True:
        across, up = 2 * uniform(own, tried) - 1, 2 * uniform(own, tried + 1) - 1
        square = across * across + up * up
        if square < 1:
            stretch = math.sqrt(-2 * math.log(square) / square)
            return across * stretch, up * stretch
        tried += 2
