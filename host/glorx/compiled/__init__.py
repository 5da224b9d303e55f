"""Calling the inner loops, which are C++ files beside the modules that use them.

They are plain shared libraries, so building them needs no Python headers.
`GLORX_KERNELS=portable` passes over the AVX2 library.
"""

import ctypes
import os
import struct
import sys
from collections.abc import Callable
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from glorx.compiled.build import AVX2, PORTABLE, BuildError, Libraries
from glorx.compiled.record import Record
from glorx.errors import InputError

_BRIEF_SIZE = 4096
"""On smaller arrays a call is over sooner than threads can take turns, so it lets no other run."""
_ARRAY = "Qqqqq"
_SCALARS = {b"f": "d32x", b"i": "q32x", b"u": "Q32x", b"b": "?39x"}
"""As `binding::Argument` in kernel.hpp has them."""
_RESULTS = {b"V": None, b"f": ctypes.c_double, b"i": ctypes.c_int64, b"b": ctypes.c_bool}
_START, _BYTE = ctypes.c_char * 0, np.dtype("u1")
_NUMBERS = frozenset(map(np.dtype, ["i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8"]))


class _Type(ctypes.Structure):
    _fields_ = (("form", ctypes.c_char), ("kind", ctypes.c_char), ("width", ctypes.c_int16))


class _Description(ctypes.Structure):
    _fields_ = (("call", ctypes.c_void_p), ("types", _Type * 16))


class Kernel:
    """The function that `KERNEL(name)` offers, in the package of `module`.

    An array that it only reads is converted if need be. One that it writes must fit as it is.
    Lengths are the caller's to get right.
    """

    def __init__(self, module: str, name: str) -> None:
        self._package, self._name = module.partition(".")[0], name

    @cached_property
    def _function(self) -> Callable[..., Any]:
        return _bind(_library(self._package), self._name)

    def __call__(self, *arguments: Any) -> Any:
        return self._function(*arguments)


@cache
def _library(package: str) -> ctypes.CDLL:
    libraries = Libraries(Path(sys.modules[package].__path__[0]))
    if not libraries.are_built:
        print(
            f"The C++ of {package} has changed. Compiling it takes some seconds.", file=sys.stderr
        )
        try:
            libraries.build()
        except BuildError as error:
            raise InputError(f"cannot compile {package}: {error}") from error
    portable = ctypes.CDLL(str(libraries.paths[PORTABLE]))
    if os.environ.get("GLORX_KERNELS") != PORTABLE and _bind(portable, "has_avx2")():
        return ctypes.CDLL(str(libraries.paths[AVX2]))
    return portable


def _bind(library: ctypes.CDLL, name: str) -> Callable[..., Any]:
    description = _Description.in_dll(library, f"glorx_{name}")
    result, *parameters = (each for each in description.types if each.form != b"\0")
    brief, lengthy = (
        kind(_RESULTS[result.kind], ctypes.c_char_p)(description.call)
        for kind in (ctypes.PYFUNCTYPE, ctypes.CFUNCTYPE)
    )
    layouts = (_SCALARS[each.kind] if each.form == b"s" else _ARRAY for each in parameters)
    pack = struct.Struct("=" + "".join(layouts)).pack
    checks = [None if each.form == b"s" else _check(name, each) for each in parameters]
    widths = [each.width for each in parameters]

    def call(*arguments: Any) -> Any:
        words: list[Any] = []
        arrays = []  # Holds the converted ones until the call is over.
        function = brief
        for value, check, width in zip(arguments, checks, widths, strict=True):
            if check is None:
                words.append(value)
                continue
            if type(value) is Record:
                if value.array.itemsize != width:
                    raise TypeError(f"{name} takes another kind of record")
                words += value.argument
                continue
            array = check(value)
            arrays.append(array)
            size, kind = array.size, array.dtype.kind
            words += _address(array, kind), len(array), size, ord(kind), array.itemsize
            if size > _BRIEF_SIZE:
                function = lengthy
        return function(pack(*words))

    return call


def _address(array: Any, kind: str) -> int:
    """`array.ctypes.data` takes five times as long, and so would describing a record's fields."""
    if not array.flags.writeable:
        return int(array.ctypes.data)
    plain: Any = np.frombuffer(array, _BYTE) if kind == "V" else array
    return ctypes.addressof(_START.from_buffer(plain))


def _check(name: str, parameter: _Type) -> Callable[[Any], NDArray]:
    kind, width = parameter.kind.decode(), parameter.width
    plain = None if kind in "V*" else np.dtype(f"{kind}{width}")

    def fits(array: NDArray) -> bool:
        if plain is not None:
            return array.dtype == plain
        return array.dtype in _NUMBERS if kind == "*" else array.itemsize == width

    def for_reading(value: Any) -> NDArray:
        array = np.ascontiguousarray(value, plain)
        if plain is None and not fits(array):
            raise TypeError(f"{name} cannot read an array of {array.dtype}")
        return array

    def for_writing(array: NDArray) -> NDArray:
        if not (array.flags.carray and fits(array)):
            raise TypeError(f"{name} cannot write into this array of {array.dtype}")
        return array

    return for_writing if parameter.form == b"w" else for_reading
