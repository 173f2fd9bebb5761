"""The `pouchfem` command. Each subcommand is a module with `main(options)`, loaded only when it is called."""

import importlib
import os
import shlex
import signal
import sys
import traceback
from collections.abc import Sequence

from pouchfem.cli.arguments import parser
from pouchfem.cli.ranks import is_root
from pouchfem.errors import InputError, Interrupted, SolverError


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit status: 0 finished, 1 solver failure, 2 bad input, 128 + N on signal N."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    split = words.index("--") if "--" in words else len(words)
    options = parser().parse_args(words[:split])
    options.petsc = words[split + 1 :]
    if options.petsc:
        os.environ["PETSC_OPTIONS"] = f"{os.environ.get('PETSC_OPTIONS', '')} {shlex.join(options.petsc)}"
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    try:
        return importlib.import_module(f"pouchfem.cli.{options.command}").main(options) or 0
    except InputError as error:
        return _report(2, *error.problems)
    except SolverError as error:
        return _report(1, str(error))
    except Interrupted as stop:
        return _report(128 + stop.signal, str(stop))
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except Exception:
        if (mpi := sys.modules.get("mpi4py.MPI")) and mpi.COMM_WORLD.size > 1:  # the other ranks would wait for ever
            traceback.print_exc()
            mpi.COMM_WORLD.Abort(1)
        raise


def _report(status: int, *lines: str) -> int:
    if is_root():
        print("\n".join(f"pouchfem: {line}" for line in lines), file=sys.stderr, flush=True)
    return status
