"""Where the caller's arrays live, and the way to and from there."""

from typing import Any

import numpy as np
from array_api_compat import array_namespace, device, is_jax_array

from qkpbound.cqk import inputs
from qkpbound.errors import InputError


class Device:
    """The library and the device of the first foreign array among some values, or else NumPy."""

    def __init__(self, values: list[Any], method: str) -> None:
        leader = inputs.untracked(next(filter(inputs.is_foreign, values), np.empty(0)))
        self.xp, self.place = array_namespace(leader), device(leader)
        # Unless it is told otherwise, jax makes float32 wherever float64 is asked for.
        self.widest = self.xp.result_type(float) if is_jax_array(leader) else self.xp.float64
        self._stands_in_for: Device | None = None
        if method not in ("auto", "jacobi"):
            raise InputError(f"method {method!r} needs NumPy arrays: other libraries use 'jacobi'")

    def with_float64(self) -> "Device":
        """This device if it has float64, and else the host, which then takes its arrays."""
        if self.widest == self.xp.float64:
            return self
        host = Device([], "auto")
        host._stands_in_for = self
        return host

    def array(self, name: str, value: Any) -> Any:
        """The value as a float32 or float64 array on the device."""
        xp = self.xp
        if not inputs.is_foreign(value):
            host = inputs.real_array(name, value)
            return xp.asarray(host if host.flags.writeable else host.copy(), device=self.place)
        if self._stands_in_for:
            return np.asarray(self._stands_in_for.array(name, value))
        elsewhere = value.ndim and device(inputs.untracked(value)) != self.place
        if array_namespace(value) is not xp or elsewhere:
            raise InputError(f"{name} is not of the same library and device as the other arrays")
        if xp.isdtype(value.dtype, "complex floating"):
            raise InputError(f"{name} must be real, not {value.dtype}")
        return value if value.dtype in (xp.float32, xp.float64) else xp.astype(value, self.widest)

    def constant(self, name: str, value: Any) -> Any:
        """As `array`, and no derivative is taken of what is done with it."""
        return self.array(name, inputs.untracked(value))

    def start_point(self, start: Any, shape: tuple[int, ...]) -> Any:
        point = self.constant("start", start)
        inputs.check_shape("start", point, shape)
        return point

    def deliver(self, x: Any, out: Any) -> Any:
        if out is None or isinstance(x, np.ndarray):
            return inputs.deliver(x, out)
        xp = self.xp
        if not (inputs.is_foreign(out) and array_namespace(out) is xp):
            raise InputError("out must be an array of the same library as the inputs")
        if is_jax_array(out):
            raise InputError("out cannot be a jax array, since those cannot be written in")
        if not xp.isdtype(out.dtype, "real floating"):
            raise InputError(f"out must hold floats, not {out.dtype}")
        inputs.check_shape("out", out, tuple(x.shape))
        out[...] = xp.astype(x, out.dtype)
        return out
