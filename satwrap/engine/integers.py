"""Integer arithmetic that kernels and plain Python share."""

from satwrap.jit.kernels import helper


@helper
def ceil_div(number: int, divisor: int) -> int:
    """The quotient, rounded up."""
    return -(-number // divisor)
