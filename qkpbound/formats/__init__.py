"""Instance files, one module for each format. `read` finds the format from the content."""

from qkpbound.formats.reading import read, read_all

__all__ = ["read", "read_all"]
