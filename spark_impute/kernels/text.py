"""Byte scans that prepare text for Arrow's parsers."""

import numpy as np

from .jit import helper, kernel

_QUOTE, _LF, _CR, _SPACE, _TAB, _MINUS, _ZERO, _BACKSLASH = b'"\n\r \t-0\\'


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
def search_sorted(
    bounds: np.ndarray, data: np.ndarray, offsets: np.ndarray, words: np.ndarray, out: np.ndarray
) -> None:
    """Find each of some Arrow strings among sorted ones, by bisection. Write its position, or -1."""
    for k in range(len(out)):
        low, high, size, out[k] = 0, len(bounds) - 1, offsets[k + 1] - offsets[k], -1
        while low < high:
            middle = (low + high) // 2
            order = bounds[middle + 1] - bounds[middle] - size
            for at in range(min(size, size + order)):
                if data[bounds[middle] + at] != words[offsets[k] + at]:
                    order = np.int64(data[bounds[middle] + at]) - np.int64(words[offsets[k] + at])
                    break
            if order == 0:
                out[k] = middle
                break
            low, high = (middle + 1, high) if order < 0 else (low, middle)


@kernel
def record_ends(data: np.ndarray, separator: int, out: np.ndarray) -> tuple[int, bool]:
    """Find the line ends outside quotes, and write their positions to ``out`` for as long as it has room.

    Return the position after the last one, and whether the data ends inside quotes.
    """
    end, found, quoted, may_open = 0, 0, False, True
    for at in range(len(data)):
        byte = data[at]
        if quoted:
            quoted = byte != _QUOTE  # A doubled quote closes the field and opens it again.
        elif byte == _QUOTE:
            quoted = may_open
        elif byte == _LF or byte == _CR:
            end, may_open = at + 1, True
            if found < len(out):
                out[found] = at
                found += 1
        else:
            may_open = byte == separator or (may_open and (byte == _SPACE or byte == _TAB))
    return end, quoted


@kernel
def squeeze(data: np.ndarray, separator: int, out: np.ndarray) -> int:
    """Copy the data without the blanks around fields, outside quotes, and return the new length.

    When the separator is a space, each run of blanks between two fields becomes one space.
    """
    size = kept = 0
    quoted, may_open, fresh = False, True, True
    for at in range(len(data)):
        byte = data[at]
        if quoted:
            quoted = byte != _QUOTE
        elif (byte == _SPACE or byte == _TAB) and (byte != separator or separator == _SPACE):
            if not fresh:
                out[size] = _SPACE if separator == _SPACE else byte
                size += 1
                fresh = may_open = separator == _SPACE
            continue
        else:
            fresh = byte == _LF or byte == _CR or byte == separator
            size = kept if fresh else size
            quoted = may_open and byte == _QUOTE
            may_open = fresh or quoted
        out[size] = byte
        size = kept = size + 1
    return kept


@kernel
def take_strings(bounds: np.ndarray, data: np.ndarray, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the offsets and the bytes of a few of some Arrow strings."""
    offsets = np.zeros(len(positions) + 1, np.int32)
    for k in range(len(positions)):
        offsets[k + 1] = offsets[k] + bounds[positions[k] + 1] - bounds[positions[k]]
    out = np.empty(offsets[-1], np.uint8)
    for k in range(len(positions)):
        for at in range(offsets[k + 1] - offsets[k]):
            out[offsets[k] + at] = data[bounds[positions[k]] + at]
    return offsets, out


@helper
def _record_end(data: np.ndarray, start: int, separator: int, escapes: bool) -> tuple[int, bool]:
    """Return a record's end (-1 if its quotes are amiss, -2 if the data ends first), and if it has ``\\"``."""
    at, quoted, fresh, escaped, stray = start, False, True, False, False
    while at < len(data):
        byte, following = data[at], data[at + 1] if at + 1 < len(data) else _LF
        if quoted and byte == _BACKSLASH and (following == _QUOTE or (escapes and following == _BACKSLASH)):
            escaped |= following == _QUOTE
            at += escapes
        elif quoted and byte == _QUOTE:
            if following == _QUOTE and not escapes:
                at += 1
            elif (
                following == separator or following == _LF or following == _CR or (following == _SPACE and not escaped)
            ):
                quoted = False
            else:
                return -1, escaped
        elif not quoted:
            if byte == _LF or byte == _CR:
                return -1 if stray and escaped else at + 1, escaped
            stray |= byte == _QUOTE and not fresh
            quoted, fresh = fresh and byte == _QUOTE, byte == separator or (fresh and byte == _SPACE)
        at += 1
    return -2, escaped


@kernel
def requote(data: np.ndarray, separator: int, by_spark: bool, ended: bool, out: np.ndarray) -> tuple[int, int]:
    """Copy whole records, with Spark's ``\\"`` and ``\\\\`` in quotes spelled as others spell them.

    A record is taken as Spark's if it is sound that way, and ``by_spark`` says so or it is not sound the usual way.
    Return how many bytes were read, and how many written. Data that has ``ended`` must end with a line break.
    """
    start = size = 0
    while start < len(data):
        end, escaped = _record_end(data, start, separator, False)
        other = _record_end(data, start, separator, True)[0] if escaped or by_spark else -1
        spark = other > 0 and (by_spark or end < 0 or other < end)
        if not ended and not spark and (end == -2 or (other == -2 and end == -1)):
            break
        end = other if spark else end
        if end < 0:  # Leave its line to the parser.
            end = start + 1
            while end < len(data) and data[end - 1] != _LF and data[end - 1] != _CR:
                end += 1
        quoted, fresh = False, True
        while start < end:
            byte = data[start]
            if spark and quoted and byte == _BACKSLASH and (data[start + 1] == _QUOTE or data[start + 1] == _BACKSLASH):
                start += 1
                byte = out[size] = data[start]
                size += byte == _QUOTE
            elif byte == _QUOTE:
                quoted = fresh and not quoted
            fresh = not quoted and byte == separator
            out[size] = byte
            start, size = start + 1, size + 1
    return start, size


@kernel
def field_spans(data: np.ndarray, separator: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return where each field starts and ends, without the blanks around it, and its place in its record."""
    most = 1
    for byte in data:
        most += byte == separator or byte == _LF or byte == _CR or byte == _TAB
    starts, ends, places = np.empty(most, np.int64), np.empty(most, np.int64), np.empty(most, np.int32)
    count = place = 0
    start = end = -1
    quoted = may_open = False
    for at in range(len(data) + 1):
        byte = data[at] if at < len(data) else _LF
        blank, last = byte == _SPACE or byte == _TAB, byte == _LF or byte == _CR
        if quoted and at < len(data):
            quoted, end = byte != _QUOTE, at + 1
        elif last or byte == separator or (blank and separator == _SPACE):
            if start >= 0 or (separator != _SPACE and (place > 0 or not last)):
                starts[count], ends[count], places[count] = (start, end, place) if start >= 0 else (at, at, place)
                count, place = count + 1, place + 1
            start, place = -1, 0 if last else place
        elif not blank:
            quoted = may_open = byte == _QUOTE and (start < 0 or may_open)
            start, end = at if start < 0 else start, at + 1
    return starts[:count], ends[:count], places[:count]


@kernel
def array_as_lines(data: np.ndarray, state: np.ndarray) -> None:
    """Rewrite part of a JSON array in place, with each of its elements on a line.

    ``state`` carries the depth from part to part, and whether it ended in a string or after a backslash.
    """
    depth, in_string, escaped = state[0], state[1] > 0, state[2] > 0
    for at in range(len(data)):
        byte = data[at]
        if in_string:
            in_string, escaped = escaped or byte != _QUOTE, not escaped and byte == ord("\\")
        elif byte == _QUOTE:
            in_string = True
        elif byte == ord("[") or byte == ord("{"):
            data[at] = _SPACE if depth == 0 and byte == ord("[") else byte
            depth += 1
        elif byte == ord("]") or byte == ord("}"):
            depth -= 1
            data[at] = _LF if depth == 0 else byte
        elif byte == ord(",") and depth == 1:
            data[at] = _LF
        elif byte == _LF or byte == _CR:
            data[at] = _SPACE
    state[0], state[1], state[2] = depth, in_string, escaped
