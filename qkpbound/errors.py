"""The errors that bad input raises."""


class InputError(ValueError):
    """Bad input. The message is one line that names the cause and the place."""


class FormatError(InputError):
    """A file that cannot be read as a quadratic knapsack instance."""


class SizeError(InputError):
    """An instance beyond a stated limit."""


class InfeasibleError(InputError):
    """A continuous problem with no feasible point."""


class UnboundedError(InputError):
    """A continuous problem whose objective has no lower limit."""
