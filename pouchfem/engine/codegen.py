"""Has FFCx translate UFL into C, and puts that inside one of the loops in c/."""

import functools
import hashlib
import itertools
import operator
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import ffcx
import ufl

from pouchfem.engine.cache import Library, c_source, library


@functools.cache
def _generator(loop: str) -> str:
    """A digest of all that the code depends on but its expression: a change to any of it must miss the cache."""
    own = (Path(__file__).with_name(name).read_text() for name in ("codegen.py", "pointwise.py", "forms.py"))
    return hashlib.sha256("".join([ffcx.__version__, ufl.__version__, c_source(loop), *own]).encode()).hexdigest()


def kernel(
    loop: str, identity: object, sizes: Mapping[str, int], flags: Sequence[str], body: Callable[[], str]
) -> Library:
    """A loop from c/ round a kernel's body, which is written only if the cache lacks it."""
    template = c_source(loop)
    defined = [*flags, *(f"-D{name}={size}" for name, size in sizes.items())]
    return library((_generator(loop), identity), defined, lambda: template.replace("KERNEL", body()))


def translated(subject: object) -> str:
    """The body of FFCx's kernel for a form, or for an expression with its points."""
    from ffcx.compiler import compile_ufl_objects
    from ffcx.options import get_options

    (_, source), _ = compile_ufl_objects([subject], get_options({"scalar_type": "float64", "language": "C"}))
    start = source.index("{", source.index("void tabulate_tensor_"))
    depths = itertools.accumulate({"{": 1, "}": -1}.get(character, 0) for character in source[start:])
    return source[start : start + operator.indexOf(depths, 0) + 1]


def in_lanes(body: str) -> str:
    """The same kernel on vectors of numbers. Its tables of basis functions stay scalar."""
    body = re.sub(r"(?<!static const )\bdouble (\w+) = ([^;]*);", r"lanes \1 = (\2) - (lanes){0};", body)
    return re.sub(r"(?<!static const )\bdouble\b", "lanes", body)
