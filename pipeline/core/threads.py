"""One thread a task: tasks run side by side, and numeric libraries would each claim every core."""

import os

THREAD_CAPS = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMEXPR_NUM_THREADS"), "1")


def cap_threads() -> None:
    """Takes effect in libraries that are imported afterwards. A cap that the user has set stays."""
    os.environ.update({name: cap for name, cap in THREAD_CAPS.items() if name not in os.environ})


def cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
