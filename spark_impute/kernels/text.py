"""Byte scans that prepare text for Arrow's parsers."""

import numpy as np

from .jit import kernel

_QUOTE, _LF, _CR, _SPACE, _TAB, _MINUS, _ZERO = b'"\n\r \t-0'


@kernel
def parse_integers(offsets: np.ndarray, data: np.ndarray, out: np.ndarray, plain: np.ndarray) -> None:
    """Parse the Arrow strings that a 64-bit integer prints back to (``7``, not ``007``), and mark them ``plain``."""
    for k in range(len(out)):
        start, end = offsets[k], offsets[k + 1]
        negative = end > start and data[start] == _MINUS
        start += negative
        good = 0 < end - start <= 19 and (data[start] != _ZERO or (end - start == 1 and not negative))
        size = np.uint64(0)
        if good:
            for at in range(start, end):
                digit = np.uint8(data[np.uint64(at)] - _ZERO)
                good &= digit < 10
                size = size * np.uint64(10) + np.uint64(digit)
        plain[k] = good and size <= np.uint64(2**63 - 1) + np.uint64(negative)
        out[k] = np.int64(np.uint64(0) - size if negative else size)


@kernel
def last_record_end(data: np.ndarray, separator: int) -> tuple[int, bool]:
    """Return the position after the last line end outside quotes, and whether the data ends inside quotes."""
    end, quoted, may_open = 0, False, True
    for at in range(len(data)):
        byte = data[at]
        if quoted:
            quoted = byte != _QUOTE
            may_open = True  # A doubled quote closes the field and opens it again.
        elif byte == _QUOTE:
            quoted = may_open
        else:
            may_open = byte in (separator, _LF, _CR)
            if byte in (_LF, _CR):
                end = at + 1
    return end, quoted


@kernel
def squeeze(data: np.ndarray, separator: int, out: np.ndarray) -> int:
    """Copy the data without the blanks around fields, outside quotes, and return the new length.

    When the separator is a space, each run of blanks between two fields becomes one space.
    """
    size, quoted, may_open, fresh, pending = 0, False, True, True, False
    for at in range(len(data)):
        byte = data[at]
        if quoted:
            quoted = byte != _QUOTE
        elif byte in (_SPACE, _TAB) and (separator == _SPACE or (fresh and byte != separator)):
            pending = separator == _SPACE and not fresh
            continue
        else:
            line_end = byte in (_LF, _CR)
            if pending and not line_end:
                out[size] = _SPACE
                size += 1
                may_open = True
            pending = False
            quoted = may_open and byte == _QUOTE
            fresh = line_end or byte == separator
            may_open = fresh or quoted
        out[size] = byte
        size += 1
    return size
