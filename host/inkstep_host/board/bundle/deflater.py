"""A slow deflate that is smaller than zlib's, most of all with a small window.

zlib reaches back 262 bytes less than its window, takes matches much as they come, and starts a
block when a buffer fills. This uses all the window, finds the cheapest way through the data for the
codes that it has, makes new codes for that way, and starts a block where the data changes its kind.
The format is RFC 1951's.
"""

import bisect
import functools
import itertools
import math
from collections import Counter

Token = tuple[int, int]  # a length and a distance; or a byte and 0
Bits = list[tuple[int, int]]  # values, each with its width

_LENGTH_BITS = [0] * 8 + [bits for bits in range(1, 6) for _ in range(4)] + [0]
_LENGTHS = [*itertools.accumulate((1 << bits for bits in _LENGTH_BITS[:27]), initial=3), 258]
_DISTANCE_BITS = [max(0, code // 2 - 1) for code in range(30)]
_DISTANCES = list(itertools.accumulate((1 << bits for bits in _DISTANCE_BITS[:-1]), initial=1))
_HEADER_ORDER = (16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15)
_END, _FIRST_LENGTH, _FIRST_DISTANCE = 256, 257, 286  # the two alphabets are numbered as one
_ROUNDS = 3
_GRAIN = 128  # tokens between the places where a block may start
_HEADER_BITS_A_SYMBOL = 3.4


@functools.lru_cache(32)
def deflate(data: bytes, window_bits: int) -> bytes:
    """A raw deflate stream that needs no larger window."""
    matches = _matches(data, 1 << window_bits)
    tokens = _cheapest(data, matches, 0, len(data), [7.0] * _FIRST_DISTANCE + [5.0] * 30)
    tokens = _cheapest(data, matches, 0, len(data), _costs(tokens))
    bits: Bits = []
    start, blocks = 0, _split(tokens)
    for block in blocks:
        end = start + sum(length if distance else 1 for length, distance in block)
        tries = [block]
        for _ in range(_ROUNDS):
            tries.append(_cheapest(data, matches, start, end, _costs(tries[-1])))
        best = min(map(_block, tries), key=lambda each: sum(width for _, width in each))
        bits += [(block is blocks[-1], 1), *best]
        start = end
    text = "".join(f"{value:0{width}b}" for value, width in bits[::-1] if width)
    return int(text, 2).to_bytes(-(-len(text) // 8), "little")


def _matches(data: bytes, window: int) -> list[list[Token]]:
    """For each place, the nearest match of each length that is longer than all nearer ones."""
    places: dict[bytes, list[int]] = {}
    found = []
    for at in range(len(data)):
        earlier = places.setdefault(data[at : at + 3], [])
        here: list[Token] = []
        best, most = 2, min(258, len(data) - at)
        for other in reversed(earlier):
            if at - other > window or best >= most:
                break
            if data[other : other + best + 1] == data[at : at + best + 1]:
                while best < most and data[other + best] == data[at + best]:
                    best += 1
                here.append((best, at - other))
        earlier.append(at)
        found.append(here)
    return found


def _cheapest(
    data: bytes, matches: list[list[Token]], start: int, end: int, costs: list[float]
) -> list[Token]:
    """The tokens for a stretch of `data` that take the fewest bits, at these costs a symbol."""
    codes = (_code(_LENGTHS, length) for length in range(259))
    by_length = [costs[_FIRST_LENGTH + code] + _LENGTH_BITS[code] for code in codes]
    to_end = [0.0] * (end + 1)
    steps = [(0, 0)] * end
    for at in range(end - 1, start - 1, -1):
        best, step, shortest = costs[data[at]] + to_end[at + 1], (data[at], 0), 3
        for longest, distance in matches[at]:
            code = _code(_DISTANCES, distance)
            reach = costs[_FIRST_DISTANCE + code] + _DISTANCE_BITS[code]
            for length in range(shortest, min(longest, end - at) + 1):
                if (cost := reach + by_length[length] + to_end[at + length]) < best:
                    best, step = cost, (length, distance)
            shortest = longest + 1
        to_end[at], steps[at] = best, step
    tokens = []
    while start < end:
        tokens.append(steps[start])
        start += steps[start][0] if steps[start][1] else 1
    return tokens


def _code(bases: list[int], value: int) -> int:
    return bisect.bisect_right(bases, value) - 1


def _symbols(tokens: list[Token]) -> Counter[int]:
    counts = Counter(value for value, distance in tokens if not distance)
    counts.update(_FIRST_LENGTH + _code(_LENGTHS, n) for n, distance in tokens if distance)
    counts.update(_FIRST_DISTANCE + _code(_DISTANCES, n) for _, n in tokens if n)
    return counts


def _costs(tokens: list[Token]) -> list[float]:
    counts, costs = _symbols(tokens), []
    for alphabet in range(_FIRST_DISTANCE), range(_FIRST_DISTANCE, _FIRST_DISTANCE + 30):
        total = 1 + sum(counts[symbol] for symbol in alphabet)
        costs += [math.log2(total / (counts[symbol] or 0.5)) for symbol in alphabet]
    return costs


def _split(tokens: list[Token]) -> list[list[Token]]:
    """The blocks whose estimated sizes add up to the least."""
    grain = max(_GRAIN, len(tokens) // 64)
    pieces = [_symbols(tokens[at : at + grain]) for at in range(0, len(tokens), grain)]
    best: list[tuple[float, list[int]]] = [(0, [0])]
    for end in range(1, len(pieces) + 1):
        counts: Counter[int] = Counter()
        options = []
        for start in range(end - 1, -1, -1):
            counts.update(pieces[start])
            options.append((best[start][0] + _estimate(counts), [*best[start][1], end]))
        best.append(min(options))
    return [tokens[a * grain : b * grain] for a, b in itertools.pairwise(best[-1][1])] or [[]]


def _estimate(counts: Counter[int]) -> float:
    distances = sum(count for symbol, count in counts.items() if symbol >= _FIRST_DISTANCE)
    totals = (counts.total() - distances, distances)
    bits = sum(n * math.log2(n) for n in totals if n) - sum(
        n * math.log2(n) for n in counts.values()
    )
    return bits + 80 + _HEADER_BITS_A_SYMBOL * len(counts)


def _widths(counts: list[int], limit: int) -> list[int]:
    """The best complete code with no word over `limit` bits, by package-merge."""
    used = [symbol for symbol, count in enumerate(counts) if count]
    used += [symbol for symbol in (0, 1) if symbol not in used][: max(0, 2 - len(used))]
    leaves = sorted((counts[symbol], [symbol]) for symbol in used)
    row = leaves
    for _ in range(limit - 1):
        pairs = [(a[0] + b[0], a[1] + b[1]) for a, b in zip(row[::2], row[1::2], strict=False)]
        row = sorted(leaves + pairs, key=lambda each: each[0])
    times = Counter(symbol for _, symbols in row[: 2 * len(used) - 2] for symbol in symbols)
    return [times[symbol] for symbol in range(len(counts))]


def _words(widths: list[int]) -> Bits:
    """Each symbol's code, backwards, as a stream has a code's first bit lowest."""
    words, code, last = [(0, 0)] * len(widths), 0, 0
    for width, symbol in sorted((width, symbol) for symbol, width in enumerate(widths) if width):
        code <<= width - last
        words[symbol] = int(f"{code:0{width}b}"[::-1], 2), width
        code, last = code + 1, width
    return words


def _block(tokens: list[Token]) -> Bits:
    """A block with codes of its own, after the bit that says whether it is the last."""
    counts = _symbols(tokens) + Counter([_END])
    first = _widths([counts[symbol] for symbol in range(_FIRST_DISTANCE)], 15)
    second = _widths([counts[_FIRST_DISTANCE + code] for code in range(30)], 15)
    bits, words, far = [(2, 2), *_header(first, second)], _words(first), _words(second)
    for value, distance in tokens:
        if distance:
            a, b = _code(_LENGTHS, value), _code(_DISTANCES, distance)
            bits += [words[_FIRST_LENGTH + a], (value - _LENGTHS[a], _LENGTH_BITS[a])]
            bits += [far[b], (distance - _DISTANCES[b], _DISTANCE_BITS[b])]
        else:
            bits.append(words[value])
    return [*bits, words[_END]]


def _header(first: list[int], second: list[int]) -> Bits:
    first, second = (list(bytes(each).rstrip(b"\0")) for each in (first, second))
    runs: list[tuple[int, int, int]] = []  # a symbol, then a value and its width
    for width, group in itertools.groupby(first + second):
        left, repeats = len(list(group)), False
        while left:
            if left >= 3 and not width:
                count = min(left, 138)
                runs.append((18, count - 11, 7) if count >= 11 else (17, count - 3, 3))
            elif left >= 3 and repeats:
                count = min(left, 6)
                runs.append((16, count - 3, 2))
            else:
                count = 1
                runs.append((width, 0, 0))
            left, repeats = left - count, True
    counts = Counter(symbol for symbol, _, _ in runs)
    widths = _widths([counts[symbol] for symbol in range(19)], 7)
    listed = bytes(widths[symbol] for symbol in _HEADER_ORDER).rstrip(b"\0").ljust(4, b"\0")
    bits, words = (
        [(len(first) - 257, 5), (len(second) - 1, 5), (len(listed) - 4, 4)],
        _words(widths),
    )
    bits += [(width, 3) for width in listed]
    return bits + [
        each for symbol, *extra in runs for each in (words[symbol], (extra[0], extra[1]))
    ]
