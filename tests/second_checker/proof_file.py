"""From the bytes of a file to its steps: "The file" in the specification."""

import zlib
from pathlib import Path

from .errors import Invalid, TooLarge, require

FIRST_LINES = {b"qkpbound proof 1": 1, b"qkpbound proof 2": 2}
MOST_BYTES = 200_000_000
MOST_ENTRIES = 20_000_000
CHUNK = 4096


class ProofFile:
    """The version of a proof, and a cursor in its inflated bytes."""

    def __init__(self, path):
        try:
            content = Path(path).read_bytes()
        except OSError as error:
            raise Invalid(f"the file cannot be read: {error}") from error
        first_line, _, streams = content.partition(b"\n")
        require(first_line in FIRST_LINES, "the first line is not that of a proof")
        self.version = FIRST_LINES[first_line]
        self.data, self.last_stream_is_empty = inflate(streams)
        self.position = 0

    def take(self, size):
        """The next so many bytes."""
        start, self.position = self.position, self.position + size
        require(self.position <= len(self.data), "the proof ends too early")
        return self.data[start : self.position]

    def letter(self):
        """The letter that begins a step."""
        return chr(self.take(1)[0])

    def array(self):
        """The next array, as a list of integers."""
        width = self.take(1)[0]
        require(1 <= width <= 128, "an array's width must be from 1 to 128")
        count = int.from_bytes(self.take(4), "little")
        entries = self.take(width * count)
        if count > MOST_ENTRIES:
            raise TooLarge(f"an array has {count} entries")
        return [
            int.from_bytes(entries[start : start + width], "little", signed=True)
            for start in range(0, len(entries), width)
        ]

    def arguments(self, singles, arrays):
        """The arguments of a step that has so many single numbers and so many arrays."""
        numbers = self.array() if singles else []
        require(len(numbers) == singles, f"the step must have {singles} single numbers")
        return numbers + [self.array() for _ in range(arrays)]

    def require_end(self):
        """Nothing may follow the last step, not even an empty stream."""
        require(self.position == len(self.data), "the steps go on after E")
        require(not self.last_stream_is_empty, "the file goes on after the stream of E")


def inflate(streams):
    """The bytes of a series of zlib streams, and whether the last of them was empty."""
    data = bytearray()
    position = size_before = 0
    while position < len(streams):
        size_before = len(data)
        inflater = zlib.decompressobj()
        while not inflater.eof:
            chunk = streams[position : position + CHUNK]
            require(chunk, "a zlib stream is cut short")
            try:
                data += inflater.decompress(chunk)
            except zlib.error as error:
                raise Invalid(f"a zlib stream is damaged: {error}") from error
            position += len(chunk) - len(inflater.unused_data)
            if len(data) > MOST_BYTES:
                raise TooLarge(f"the proof inflates to more than {MOST_BYTES} bytes")
    return bytes(data), len(data) == size_before
