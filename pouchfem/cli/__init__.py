"""The `pouchfem` command. Each subcommand is a module with `main(options)`, loaded only when it is called."""

import gc
import importlib
import os
import signal
import sys
from collections.abc import Sequence

from pouchfem.cli.arguments import parser
from pouchfem.cli.ranks import is_root, skip_network_if_alone
from pouchfem.errors import InputError, Interrupted, SolverError
from pouchfem.libraries import one_thread_each


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a subcommand, and return the exit status: 0 finished, 1 solver failure, 2 bad input, 128 + N on signal N."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    split = words.index("--") if "--" in words else len(words)
    options = parser().parse_args(words[:split])
    options.petsc = words[split + 1 :]
    one_thread_each()
    try:
        if options.petsc:
            os.environ["PETSC_OPTIONS"] = " ".join([os.environ.get("PETSC_OPTIONS", ""), *map(_quoted, options.petsc)])
        return importlib.import_module(f"pouchfem.cli.{options.command}").main(options) or 0
    except InputError as error:
        return _report(2, *error.problems)
    except SolverError as error:
        return _report(1, str(error))
    except Interrupted as stop:
        return _report(128 + stop.signal, str(stop))
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except BrokenPipeError:  # The reader of the output, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    except Exception:
        runtime = sys.modules.get("pouchfem.runtime")
        if runtime:
            runtime.abort_others()
        raise


def program() -> int:
    """Run `main` as a process of its own, with Python's garbage collector set for a short life.

    Loading modules makes many objects and no garbage. So the collector is called seldom, and it is told to pass over
    the modules that read a case. Searching those at the exit would take a tenth of a small run's time.
    """
    gc.set_threshold(200_000)
    if sys.argv[1:2] == ["run"]:
        skip_network_if_alone()
        one_thread_each()
        importlib.import_module("pouchfem.case")
        gc.freeze()  # This must precede Basix, which reports any of its objects that is never freed.
    return main()


def _quoted(word: str) -> str:
    """Return a word as PETSc must be given it in its options. PETSc knows double quotes, but no way to escape them."""
    if '"' in word:
        raise InputError(f"the PETSc option {word!r} holds a double quote, which PETSc cannot read")
    return word if word.split() == [word] else f'"{word}"'


def _report(status: int, *lines: str) -> int:
    if is_root():
        print("\n".join(f"pouchfem: {line}" for line in lines), file=sys.stderr, flush=True)
    return status
