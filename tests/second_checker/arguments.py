"""Checks and shapes of arguments that many steps share."""

from .errors import require

LARGEST_EXPONENT = 1200


def require_exponent(e):
    require(abs(e) <= LARGEST_EXPONENT, "an exponent must be from -1200 to 1200")


def require_indices(indices, count, what):
    """Each index must be from 0 to count - 1."""
    require(all(0 <= index < count for index in indices), f"there is no such {what}")


def require_not_negative(numbers, what):
    require(all(number >= 0 for number in numbers), f"{what} must not be negative")


def require_same_length(*arrays):
    require(len({len(array) for array in arrays}) == 1, "the arrays' lengths do not agree")


def pieces(array, lengths):
    """The array cut into pieces of these lengths, each at least 1, which must use it up."""
    require(all(length >= 1 for length in lengths), "a length must be at least 1")
    require(sum(lengths) == len(array), "the lengths do not add up to that of their array")
    result, start = [], 0
    for length in lengths:
        result.append(array[start : start + length])
        start += length
    return result


def matrix(array, height, width):
    """The lines of a matrix that is given row by row."""
    require(len(array) == height * width, f"a matrix must be {height} by {width}")
    return [array[line * width : (line + 1) * width] for line in range(height)]
