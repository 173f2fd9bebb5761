"""Evaluates the entries of a PyBaMM `ParameterValues` as numbers and as functions of arrays.

PyBaMM is imported only when a case uses one of its parameter sets.
"""

import inspect
import os
import sys
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pouchfem.arrays import Array
from pouchfem.case.report import Refusal, show
from pouchfem.names import suggest
from pouchfem.readers.pybamm.arguments import TIME, signature_of

PREFIX = "pybamm:"

_PROBES = 4096
"""A function is probed at so many points. More would find narrower features, and take longer to read each set."""


def is_parameter_values(value: Any) -> bool:
    """Return whether a value is a `pybamm.ParameterValues`, without importing PyBaMM: whoever made one has done so."""
    return sys.modules.get("pybamm") is not None and isinstance(value, sys.modules["pybamm"].ParameterValues)


def _pybamm() -> Any:
    os.environ.setdefault("PYBAMM_DISABLE_TELEMETRY", "true")  # or it may wait for an answer on the terminal
    try:
        import pybamm
    except ImportError:
        raise Refusal("PyBaMM's sets need PyBaMM; install it with: pip install 'pybamm[bpx]'") from None
    return pybamm


def named_values(name: str) -> tuple[str, Any]:
    """Return PyBaMM's own spelling of the name of one of its parameter sets, and that set's values."""
    pybamm = _pybamm()
    known = {each.lower(): each for each in pybamm.parameter_sets}
    found = known.get(name.strip().lower())
    if found is None:
        raise Refusal(f"PyBaMM has no parameter set {show(name.strip())}; {suggest(name.strip(), known.values())}")
    try:
        return found, pybamm.ParameterValues(found)
    except Exception as error:  # some sets need packages of their own
        raise Refusal(f"PyBaMM cannot load {found}: {type(error).__name__}: {error}") from None


def sample_points(ranges: Mapping[str, tuple[float, float]]) -> dict[str, Array]:
    """Return points that fill the ranges of up to four arguments evenly, and finely along each of them."""
    strides = np.sqrt([2, 3, 5, 7])  # a Kronecker sequence: irrational strides never repeat a point
    counts = np.arange(1, _PROBES + 1)
    return {
        argument: low + (high - low) * (counts * stride % 1)
        for (argument, (low, high)), stride in zip(ranges.items(), strides[: len(ranges)], strict=True)
    }


def are_equal(first: Array, second: Array) -> bool:
    """Return whether two samples of a function agree to round-off."""
    return np.allclose(first, second, rtol=1e-12, atol=0, equal_nan=True)


class Entries:
    """Evaluates entries by name as PyBaMM would, and remembers which have been `used`."""

    def __init__(self, values: Any) -> None:
        self._values = values
        self._pybamm = _pybamm()
        self.names: list[str] = list(values.keys())
        self.used: set[str] = set()
        self._arguments: dict[str, tuple[str, ...]] = {}
        self._expressions: dict[tuple[str, int], Any] = {}

    def __contains__(self, name: str) -> bool:
        return name in self.names

    def arguments(self, name: str) -> tuple[str, ...]:
        """Return the arguments that an entry is evaluated with. A number has none.

        Raises `Refusal` if it is a function or a table that PyBaMM could not call.
        """
        if name not in self._arguments:
            self._arguments[name] = self._fitting_arguments(name)
        return self._arguments[name]

    def _fitting_arguments(self, name: str) -> tuple[str, ...]:
        entry = self._values[name]
        signature = signature_of(name)
        if not self.is_function(name):  # an expression may still hold `pybamm.t`
            return signature.arguments if TIME in signature.arguments and isinstance(entry, self._pybamm.Symbol) else ()
        for arguments in signature:
            if arguments and self._takes(entry, len(arguments)):
                return arguments
        if not signature.arguments:
            raise Refusal("PyBaMM takes a number here, and not a function")
        raise Refusal(f"PyBaMM calls it with ({', '.join(signature.arguments)}), and it does not take those arguments")

    def is_function(self, name: str) -> bool:
        """Return whether an entry is a Python function, a table, or a function that PyBaMM has stored as JSON."""
        entry = self._values[name]
        if isinstance(entry, self._pybamm.Symbol):
            return bool(getattr(entry, "func_args", ()))
        return isinstance(entry, tuple) or callable(entry)

    def _takes(self, entry: Any, count: int) -> bool:
        if isinstance(entry, tuple | self._pybamm.Symbol):
            return count == required_arguments(entry)
        try:
            inspect.signature(entry).bind(*[None] * count)
        except TypeError:
            return False
        except ValueError:  # a compiled function has no signature, so only a call can tell
            pass
        return True

    def evaluate(self, name: str, **at: Array | float) -> Array:
        """Return an entry's values at the points `at`, which must include its own `arguments`.

        Raises `Refusal` if PyBaMM cannot evaluate it.
        """
        self.used.add(name)
        arguments = self.arguments(name)
        shape = np.broadcast_shapes(*map(np.shape, at.values()))
        count = int(np.prod(shape))
        # Each size needs its own expression, so the points are padded to a power of two, from 256 up.
        size = 2 ** max(count - 1, 255).bit_length()
        padded = {argument: np.resize(np.broadcast_to(at[argument], shape), size) for argument in arguments}
        state = np.concatenate([np.empty(0), *padded.values()])[:, None]
        time = padded[TIME][:, None] if TIME in padded else None
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(self._expression(name, size).evaluate(t=time, y=state), float)
        except Exception as error:  # a user's function may raise anything
            raise Refusal(f"PyBaMM cannot evaluate it: {type(error).__name__}: {error}") from None
        if values.size not in (1, size):
            raise Refusal(f"it gives {values.size} values where one is needed")
        return np.resize(values, size)[:count].reshape(shape)

    def is_tabulated(self, name: str) -> bool:
        """Return whether an entry interpolates between points."""
        return any(isinstance(node, self._pybamm.Interpolant) for node in self._expression(name, 256).pre_order())

    def _expression(self, name: str, size: int) -> Any:
        """Return an entry as PyBaMM's expression of a vector, in which each argument has `size` values in turn."""
        if (name, size) not in self._expressions:
            pybamm = self._pybamm
            entry = self._values[name]
            inputs = {
                argument: pybamm.StateVector(slice(number * size, (number + 1) * size))
                for number, argument in enumerate(self.arguments(name))
            }
            is_python = callable(entry) and not isinstance(entry, pybamm.Symbol)
            self._mark_references_used(entry(*inputs.values()) if is_python else entry)
            symbol = pybamm.FunctionParameter(name, inputs) if self.is_function(name) else pybamm.Parameter(name)
            self._expressions[name, size] = self._values.process_symbol(symbol)
        return self._expressions[name, size]

    def _mark_references_used(self, expression: Any) -> None:
        """Count as used the other entries that an expression refers to."""
        if isinstance(expression, self._pybamm.Symbol):
            for name in {node.name for node in expression.pre_order()}.intersection(self.names) - self.used:
                self.used.add(name)
                self._mark_references_used(self._values[name])


def required_arguments(entry: Any) -> int:
    """Return how many arguments a function or a table must be given."""
    if isinstance(entry, tuple):
        points = entry[1][0]
        return len(points) if isinstance(points, list | tuple) else 1
    if hasattr(entry, "func_args"):
        return len(entry.func_args)
    parameters = inspect.signature(entry).parameters.values()
    return sum(p.default is p.empty and p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD) for p in parameters)


def double_layer_of(parameters: Any, layer: str) -> Callable[[Array], Array] | None:
    """Return an electrode's capacitance as a law of T, if a case's `parameters` are PyBaMM's and have one."""
    if isinstance(parameters, str) and parameters.strip().lower().startswith(PREFIX):
        parameters = named_values(parameters.strip()[len(PREFIX) :])[1]
    name = f"{layer.replace('_', ' ').capitalize()} double-layer capacity [F.m-2]"
    if not is_parameter_values(parameters):
        return None
    entries = Entries(parameters)
    if name not in entries:
        return None
    return lambda T: entries.evaluate(name, temperature=T)
