"""Numbers as text, and fields as lines. Each kernel fills the offsets and the bytes of Arrow strings.

Bytes move a little-endian word at a time, so each array of them needs ``WORD`` spare ones at its end.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from .jit import exact_helper, exact_kernel, helper, kernel
from .lanes import address

WIDEST, WORD = 26, 8
_POWERS = 10.0 ** np.arange(23)  # The largest that are exact.
_TENS = 10 ** np.arange(20, dtype=np.uint64)
_EIGHT_DIGITS, _ZEROS = np.uint64(10**8), np.uint64(0x3030303030303030)
_QUARTERS, _QUARTERS_PLACES = np.array([0, 25, 5, 75], np.uint64), np.array([0, 2, 1, 2])
_MINUS, _POINT, _NEW_LINE = b"-.\n"


@intrinsic
def _fused(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c, rounded once."""
    return types.float64(types.float64, types.float64, types.float64), lambda _, builder, __, given: builder.fma(*given)


@intrinsic
def _read(typing: Any, data: Any, at: Any) -> Any:
    return types.uint64(data, types.intp), lambda *given: given[1].load(address(types.uint64, *given), align=1)


@intrinsic
def _write(typing: Any, data: Any, at: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], address(types.uint64, context, builder, signature, arguments), align=1)

    return types.void(data, types.intp, types.uint64), emit


@helper
def _eight(number: np.uint64, count: int, data: np.ndarray, at: int) -> int:
    """Write the last one to eight digits of a number that has at most eight, and return the place after them.

    The halves of a word are divided at once, by a product and a shift, and then its quarters.
    """
    whole = np.int64(number)
    high = np.int64(number // np.uint64(10_000))
    fours = high | (whole - 10_000 * high) << 32
    hundreds = (fours * 10_486 >> 20) & 0x7F0000007F
    twos = hundreds | (fours - 100 * hundreds) << 16
    tens = (twos * 103 >> 10) & 0x000F000F000F000F
    _write(data, at, (np.uint64(tens | (twos - 10 * tens) << 8) + _ZEROS) >> np.uint64(8 * (WORD - count)))
    return at + count


@helper
def _digits(number: np.uint64, count: int, data: np.ndarray, at: int) -> int:
    """Write the last one to 24 digits, and return the place after them."""
    if count > 16:
        at, count = _eight(number // (_EIGHT_DIGITS * _EIGHT_DIGITS), count - 16, data, at), 16
    if count > 8:
        at, count = _eight(number // _EIGHT_DIGITS % _EIGHT_DIGITS, count - 8, data, at), 8
    return _eight(number % _EIGHT_DIGITS, count, data, at)


@helper
def _whole(number: np.uint64, data: np.ndarray, at: int) -> int:
    count = 1
    for k in range(1, 8):  # With no branch to guess wrong.
        count += number >= _TENS[k]
    while count < 20 and number >= _TENS[count]:
        count += 1
    return _digits(number, count, data, at)


@exact_helper
def _shortest(size: Any, before: int, least: int, most: int) -> tuple[np.uint64, int]:
    """Return the fewest digits that read back as a positive number, and how many of them follow the point."""
    number, places, exact = np.uint64(0), 0, np.float64(size)
    for digits in range(most, least - 1, -1):
        power = _POWERS[np.uint64(digits - before)]
        rounded = np.rint(exact * power)
        # Past 2⁵³, the last digits are in what the product lost.
        found = np.int64(rounded) + np.int64(np.rint(_fused(exact, power, -rounded)))
        if (digits == most) | ((found < 2**53) & (type(size)(found / power) == size)):
            number, places = np.uint64(found), digits - before
    while places and number % np.uint64(10) == 0:
        number, places = number // np.uint64(10), places - 1
    return number, places


@kernel
def print_integers(numbers: np.ndarray, offsets: np.ndarray, data: np.ndarray) -> None:
    at = 0
    for k in range(len(numbers)):
        data[at], size = _MINUS, np.uint64(numbers[k])
        at = _whole(np.uint64(0) - size if numbers[k] < 0 else size, data, at + (numbers[k] < 0))
        offsets[k + 1] = at


@exact_kernel
def print_reals(numbers: np.ndarray, offsets: np.ndarray, data: np.ndarray) -> None:
    """Print digits that read back as the same number. One that needs an exponent, or is not finite, is left empty."""
    at = 0
    least, most = (6, 9) if numbers.itemsize == 4 else (15, 17)
    for k in range(len(numbers)):
        size = abs(np.float64(numbers[k]))
        if 1e-5 <= size < 1e6 or size == 0:
            whole = np.uint64(size)
            if 4 * size == np.floor(4 * size) and size < 1000:  # Ratings.
                quarter = np.uint64(4 * size) % np.uint64(4)
                number, places = _QUARTERS[quarter], _QUARTERS_PLACES[quarter]
            else:
                before = 0  # The digits before the point, or less the zeros after it.
                while size >= _POWERS[before]:
                    before += 1
                while size < 1 and size * _POWERS[1 - before] < 1:
                    before -= 1
                number, places = _shortest(abs(numbers[k]), before, least, most)
                whole = whole if places else number
            data[at] = _MINUS
            at = _whole(whole, data, at + np.signbit(numbers[k]))
            data[at] = _POINT
            _digits(number, places + (places == 0), data, at + 1)
            at += places + (places > 0)
        offsets[k + 1] = at


@kernel
def join_fields(bounds: np.ndarray, data: np.ndarray, separator: int, out: np.ndarray) -> None:
    """Write lines, of which the k-th has ``data[bounds[j, k]:bounds[j, k + 1]]`` as its j-th field."""
    at = 0
    for k in range(bounds.shape[1] - 1):
        for j in range(len(bounds)):
            start, size = bounds[j, k], bounds[j, k + 1] - bounds[j, k]
            _write(out, at, _read(data, start))
            done = WORD
            while done < size:
                _write(out, at + done, _read(data, start + done))
                done += WORD
            out[np.uint64(at + size)] = separator
            at += size + 1
        out[np.uint64(at - 1)] = _NEW_LINE
