"""The state that a kernel keeps from call to call."""

from typing import Any

import numpy as np


class Record:
    """One struct, zeroed. A kernel takes it as an array of one, and Python by its fields' names.

    A number comes as Python's own, and an array as a view. numpy's records are slower to read.
    """

    __slots__ = ("_fields", "argument", "array")

    def __init__(self, dtype: np.dtype) -> None:
        self.array = np.zeros(1, dtype)
        self.argument = self.array.ctypes.data, 1, 1, ord("V"), dtype.itemsize
        """As `binding::Argument` in kernel.hpp has it."""
        columns = {name: self.array[name] for name in dtype.names or ()}
        self._fields: dict[str, Any] = {
            name: [column[0]] if column.ndim > 1 else column.data
            for name, column in columns.items()
        }

    def __getitem__(self, name: str) -> Any:
        return self._fields[name][0]

    def __setitem__(self, name: str, value: Any) -> None:
        self.array[name] = value
