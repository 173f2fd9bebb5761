"""The memory that Linux's control groups allow this process, as a container or a Slurm job sets it."""

import math
from collections.abc import Iterator
from pathlib import Path, PurePosixPath


def memory_limit(root: Path = Path("/")) -> float:
    """The least limit, in bytes, of the process's group and its ancestors. `root` holds proc/ and sys/."""
    texts = (_text(file) for file in _limit_files(root))
    return min((int(text) for text in texts if text.isdecimal()), default=math.inf)


def _limit_files(root: Path) -> Iterator[Path]:
    """Some may not exist: a container can mount its own group as the top, and still be told the host's path to it."""
    mounts = root / "sys/fs/cgroup"
    for line in _text(root / "proc/self/cgroup").splitlines() or ["0::/"]:
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers:  # version 2
            top, name = mounts, "memory.max"
        elif "memory" in controllers.split(","):
            top, name = mounts / "memory", "memory.limit_in_bytes"
        else:
            continue
        group = PurePosixPath(path.lstrip("/"))
        for ancestor in (group, *group.parents):
            yield top / ancestor / name


def _text(file: Path) -> str:
    try:
        return file.read_text(errors="replace").strip()
    except OSError:
        return ""
