"""The random streams again, in plain Python from the published algorithms."""

import hashlib

MASK = 2**32 - 1


def philox(counter, key):
    c, k = list(counter), list(key)
    for _ in range(10):
        first, second = 0xD2511F53 * c[0], 0xCD9E8D57 * c[2]
        c = [second >> 32 ^ c[1] ^ k[0], second & MASK, first >> 32 ^ c[3] ^ k[1], first & MASK]
        k = [k[0] + 0x9E3779B9 & MASK, k[1] + 0xBB67AE85 & MASK]
    return c


def small_fast_chaotic(state, bits=32, right=9, rotation=21):
    (a, b, c, counter), mask = state, 2**bits - 1
    while True:
        word = a + b + counter & mask
        rotated = c << rotation | c >> bits - rotation
        a, b, c, counter = b ^ b >> right, 9 * c & mask, rotated + word & mask, counter + 1
        yield word


def addressed(name, seed, number, purpose):
    digest = int.from_bytes(hashlib.blake2b(name.encode(), digest_size=8).digest(), "little")
    counter = number & MASK, number >> 32 | purpose, digest & MASK, digest >> 32
    return philox(counter, (seed & MASK, seed >> 32))


def history_word(name, seed, history, purpose=0):
    return addressed(name, seed, history // 64 * 16 + history % 16, purpose)[history // 16 % 4]


def monthly_words(name, seed, history, months):
    words = []
    for run in range(-(-months // 64)):
        stream = small_fast_chaotic(addressed(name, seed, history, run + 1 << 16))
        words += [next(stream) for _ in range(64)]
    return words[:months]
