"""Addressed random numbers: each depends on the seed, the input, the history and the month alone.

Philox4x32-10 (Salmon et al. 2011) turns an address into 128 bits. Its key is the seed; its counter
is a history number and the hash of the input's name, with spare high bits that mark the purpose.
"""

from casingmc._core.jit import inlined, lean
from casingmc._lanes import vector as v
from casingmc._lanes.elementary import normal_size
from casingmc._lanes.vector import VECTOR_BYTES, WIDTH, Vector

# One Philox call serves four vectors, so blocks start and end at multiples of this.
HISTORIES_PER_CALL = 4 * WIDTH
# A monthly stream starts afresh this often, so that any month is near a known state.
MONTHS_PER_STREAM = 64

_SIGN = 0x80000000
_FINER_BITS = 0x80000000
_MONTHLY_SHIFT = 16
_FAR_TAIL = 1 << 12

# The two halves of the input's hash, then of the seed, each in every lane.
Stream = tuple[Vector, Vector, Vector, Vector]
State = tuple[Vector, Vector, Vector, Vector]


@inlined
def philox(c0: Vector, c1: Vector, stream: Stream) -> State:
    """Philox4x32-10 of the counter (c0, c1, stream[0], stream[1]) under the key stream[2:]."""
    c2, c3, k0, k1 = stream
    for _ in range(10):
        c0, c1, c2, c3 = (
            v.multiply_high(c2, 0xCD9E8D57) ^ (c1 ^ k0),
            c2 * 0xCD9E8D57,
            v.multiply_high(c0, 0xD2511F53) ^ (c3 ^ k1),
            c0 * 0xD2511F53,
        )
        k0, k1 = k0 + 0x9E3779B9, k1 + 0xBB67AE85
    return c0, c1, c2, c3


@inlined
def _history_words(stream: Stream, history: int, purpose: int) -> State:
    counter = history // HISTORIES_PER_CALL * WIDTH
    return philox(v.counting(counter), v.words((counter >> 32) | purpose), stream)


@lean
def draw_words(out: int, vectors: int, stream: Stream, first: int, purpose: int) -> None:
    """Write one random word per history, from history `first` on."""
    for index in range(0, vectors, 4):
        a, b, c, d = _history_words(stream, first + index * WIDTH, purpose)
        address = out + index * VECTOR_BYTES
        v.store_words(address, a)
        v.store_words(address + VECTOR_BYTES, b)
        v.store_words(address + 2 * VECTOR_BYTES, c)
        v.store_words(address + 3 * VECTOR_BYTES, d)


@inlined
def from_nearer_end(word: Vector) -> Vector:
    """How far a word is from 0 or from the largest word, whichever is nearer."""
    return word ^ v.shift_signed(word, 31)


@inlined
def uniform(word: Vector) -> Vector:
    """A uniform in (0, 1], with all of the word's digits near 0."""
    return v.fma(v.to_floats(word >> 1), 2.0**-31, 2.0**-32)


@inlined
def normal(word: Vector, within: Vector) -> Vector:
    """A standard normal that rises with the word; `within` places it inside the word's step."""
    size = normal_size((v.to_floats(from_nearer_end(word)) + within) * 2.0**-31)
    return v.as_floats(v.as_words(size) ^ ((word & _SIGN) ^ _SIGN))


@lean
def draw_normals(out: int, vectors: int, stream: Stream, first: int, spare: int) -> None:
    """Write one standard normal per history. `spare` is room for four vectors."""
    draw_words(out, vectors, stream, first, 0)
    for index in range(vectors):
        address = out + index * VECTOR_BYTES
        word, within = v.load_words(address), v.floats(0.5)
        far = from_nearer_end(word) < _FAR_TAIL
        if v.lane_bits(far):
            # One word ends at 6.3 sigma; a second, which is rarely needed, reaches 9.
            draw_words(spare, 4, stream, first + index * WIDTH, _FINER_BITS)
            within = v.select(far, uniform(v.load_words(spare + index % 4 * VECTOR_BYTES)), within)
        v.store(address, normal(word, within))


@inlined
def next_word(state: State) -> tuple[Vector, State]:
    """One step of Doty-Humphrey's sfc32, whose 64-bit form NumPy ships as SFC64."""
    a, b, c, counter = state
    word = a + b + counter
    return word, (b ^ (b >> 9), c + (c << 3), ((c << 21) | (c >> 11)) + word, counter + 1)


@inlined
def monthly_state(stream: Stream, first: int, lanes: Vector, month: int) -> State:
    """The state whose next word is for `month`, from 0, of histories `first + lanes`."""
    low = lanes + first
    carry = v.as_words(v.select((low ^ _SIGN) < (lanes ^ _SIGN), v.as_floats(v.words(1)), 0.0))
    purpose = (month // MONTHS_PER_STREAM + 1) << _MONTHLY_SHIFT
    state = philox(low, carry + ((first >> 32) | purpose), stream)
    for _ in range(month % MONTHS_PER_STREAM):
        state = next_word(state)[1]
    return state
