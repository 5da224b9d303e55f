"""glorx: an open GLONASS receiver.

    import glorx

    with glorx.open_recording("sky.sigmf-meta") as recording:
        print(glorx.acquire(recording))
        for epoch, fix in glorx.epochs(recording):
            print(epoch.time, fix)

The names here are the public interface. They load on first use, so that commands start quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from glorx.api import *  # noqa: F403

__version__ = "0.2.0"

__all__ = [  # noqa: F405
    "Band",
    "Baseband",
    "Detection",
    "DiagnosisWarning",
    "Epoch",
    "Fix",
    "InputError",
    "NoFix",
    "Observation",
    "Recording",
    "Solution",
    "Update",
    "acquire",
    "epochs",
    "locate",
    "open_recording",
    "solve",
    "updates",
]


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'glorx' has no attribute {name!r}")
    return getattr(import_module("glorx.api"), name)


def __dir__() -> list[str]:
    return __all__
