"""The entries of a PyBaMM `ParameterValues` as numbers and functions of arrays. PyBaMM loads only when one is named."""

import functools
import inspect
import os
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from pouchfem.arrays import Array
from pouchfem.case.report import Refusal, show
from pouchfem.names import suggest

PREFIX = "pybamm:"


def is_parameter_values(value: Any) -> bool:
    """Whoever made one has loaded PyBaMM."""
    return sys.modules.get("pybamm") is not None and isinstance(value, sys.modules["pybamm"].ParameterValues)


def _pybamm() -> Any:
    os.environ.setdefault("PYBAMM_DISABLE_TELEMETRY", "true")  # or it may wait for an answer on the terminal
    try:
        import pybamm
    except ImportError:
        raise Refusal("PyBaMM's sets need PyBaMM; install it with: pip install 'pybamm[bpx]'") from None
    return pybamm


def named_values(name: str) -> tuple[str, Any]:
    """One of the sets that PyBaMM lists, with its own spelling of the name."""
    pybamm = _pybamm()
    known = {each.lower(): each for each in pybamm.parameter_sets}
    if (found := known.get(name.strip().lower())) is None:
        raise Refusal(f"PyBaMM has no parameter set {show(name.strip())}; {suggest(name.strip(), known.values())}")
    try:
        return found, pybamm.ParameterValues(found)
    except Exception as error:  # some sets need packages of their own
        raise Refusal(f"PyBaMM cannot load {found}: {type(error).__name__}: {error}") from None


class Entries:
    """Reads entries by name, and remembers which have been `used`."""

    def __init__(self, values: Any) -> None:
        self._values, self._pybamm = values, _pybamm()
        self.names: list[str] = list(values.keys())
        self.used: set[str] = set()

    def __contains__(self, name: str) -> bool:
        return name in self.names

    def argument_count(self, name: str) -> int:
        """How many arguments an entry's function or table takes; 0 for anything else."""
        entry = self._values[name]
        if isinstance(entry, tuple):
            return len(entry[1][0]) if isinstance(entry[1][0], list | tuple) else 1
        if isinstance(entry, self._pybamm.Symbol):
            return len(getattr(entry, "func_args", ()))
        parameters = inspect.signature(entry).parameters.values() if callable(entry) else ()
        return sum(p.default is p.empty and p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD) for p in parameters)

    def function(self, name: str) -> Callable[..., Array]:
        """An entry as a function of `argument_count` arrays. It raises `Refusal` if PyBaMM cannot evaluate it."""
        self.used.add(name)
        expression = functools.cache(functools.partial(self._expression, name))

        def evaluated(*arguments: Array) -> Array:
            spread = np.broadcast_arrays(*arguments or [np.zeros(())])
            size = 2 ** max(spread[0].size - 1, 255).bit_length()  # few sizes, as each has its own expression
            padded = np.concatenate([np.resize(each, size) for each in spread])
            try:
                values = np.resize(np.asarray(expression(size).evaluate(y=padded[:, None]), float), size)
            except Exception as error:  # a user's function may raise anything
                raise Refusal(f"PyBaMM cannot evaluate it: {type(error).__name__}: {error}") from None
            return values[: spread[0].size].reshape(spread[0].shape)

        return evaluated

    def is_tabulated(self, name: str) -> bool:
        """Whether an entry interpolates between points."""
        return any(isinstance(node, self._pybamm.Interpolant) for node in self._expression(name, 2).pre_order())

    def _expression(self, name: str, size: int) -> Any:
        pybamm, entry = self._pybamm, self._values[name]
        at = [pybamm.StateVector(slice(n * size, (n + 1) * size)) for n in range(self.argument_count(name))]
        if not at:
            return self._values.process_symbol(pybamm.Parameter(name))
        if callable(entry) and not isinstance(entry, pybamm.Symbol) and isinstance(made := entry(*at), pybamm.Symbol):
            self.used.update(node.name for node in made.pre_order())
        inputs = {f"argument {number}": each for number, each in enumerate(at)}
        return self._values.process_symbol(pybamm.FunctionParameter(name, inputs))


def double_layer_of(parameters: Any, layer: str) -> Callable[[Array], Array] | None:
    """An electrode's capacitance as a law of T, if a case's `parameters` are PyBaMM's and have one."""
    if isinstance(parameters, str) and parameters.strip().lower().startswith(PREFIX):
        parameters = named_values(parameters.strip()[len(PREFIX) :])[1]
    name = f"{layer.replace('_', ' ').capitalize()} double-layer capacity [F.m-2]"
    if not is_parameter_values(parameters) or name not in (entries := Entries(parameters)):
        return None
    function, count = entries.function(name), entries.argument_count(name)
    return lambda T: function(*[T] * count) + 0 * T
