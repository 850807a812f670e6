"""The same problems on any array library, such as torch or CuPy."""
