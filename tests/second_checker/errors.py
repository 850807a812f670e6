"""The two ways in which a check can end without a verdict."""


class Invalid(Exception):
    """The proof breaks a rule of the specification, or cannot be read."""


class TooLarge(Exception):
    """The proof may be valid, but plain Python would take too long to tell."""


def require(condition, reason):
    """One "must" of the specification."""
    if not condition:
        raise Invalid(reason)
