"""What a value holds, free of addresses, of hash order and of the version of Python."""

import copyreg
import ctypes
import hashlib
import random
import re
import sys
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property, partial
from pathlib import Path, PurePath
from types import MappingProxyType, MethodType
from typing import Any

import numpy as np

from klinfer.simulator.source.owners import is_users

PLAIN = frozenset({int, float, complex, str, bool, bytes, type(None), type(...)})
_MOST_ITEMS = 100  # of a list, an array or a dict, that are parts of their own
_NUMBER = re.compile(r"\d\.\d")  # a key with one in it is that of a cache, and no name
_OWN_SEEDS = 2**64  # NumPy draws larger ones where none is given
_WITHOUT_SETTINGS = {  # the modules of locks, streams, pools of workers and the like
    *("_abc", "_io", "_thread", "_weakrefset", "concurrent"),
    *("logging", "threading", "tqdm", "weakref"),
}


@dataclass
class Contents:
    """A value, taken apart by one step.

    Attributes:
        rest: All that is not among its `members`, such as its type.
        members: What can change by itself, by how it is reached, as in ".modulus" or "[2]".
        is_ordered: Whether the order of the `rest` means anything.
        is_opaque: Whether the members are a library's, and not worth taking apart in turn.
    """

    rest: list[object]
    members: dict[str, object] = field(default_factory=dict)
    is_ordered: bool = True
    is_opaque: bool = False


def contents_of(value: Any) -> Contents:
    """Take apart what is no function, class or module. A value's own methods may raise anything."""
    kind = type(value)
    if isinstance(value, dict | MappingProxyType):
        return _of_mapping(value)
    if isinstance(value, list | tuple):
        return _of_sequence(value)
    if isinstance(value, set | frozenset):
        return Contents([kind, *value], _attributes(value), is_ordered=False)
    if isinstance(value, Enum):
        return Contents([kind, value.name, value.value])
    if isinstance(value, PurePath):
        return Contents(["a path", str(value)])
    if isinstance(value, MethodType):
        return Contents([value.__func__], {".self": value.__self__})
    if isinstance(value, partial):
        given = {f".args[{index}]": one for index, one in enumerate(value.args)}
        keywords = {f".{name}": one for name, one in value.keywords.items()}
        return Contents([kind], {".func": value.func, **given, **keywords})
    if isinstance(value, property):
        return Contents([value.fget, value.fset, value.fdel])
    if isinstance(value, cached_property):
        return Contents([value.func])
    if isinstance(value, ctypes.CDLL):  # its attributes are addresses
        file = Path(value._name or "")
        return Contents([file.name, file.read_bytes() if file.is_file() else None])
    if _has_no_settings(value):
        return Contents([])
    return _of_numpy(value) or _of_pandas(value) or _as_pickled(value)


def _has_no_settings(value: object) -> bool:
    """Tell a lock, a stream, a plot, or a global generator, which each process seeds anew."""
    if value is np.random.mtrand._rand or value is vars(random)["_inst"]:
        return True
    is_plot = any(base.__module__ == "matplotlib.artist" for base in type(value).__mro__)
    return is_plot or type(value).__module__.partition(".")[0] in _WITHOUT_SETTINGS


def _attributes(value: object) -> dict[str, object]:
    return {f".{name}": member for name, member in getattr(value, "__dict__", {}).items()}


def _of_mapping(mapping: Mapping[object, object]) -> Contents:
    """The first keys are members, so that a cache may grow beside the settings."""
    factory = mapping.default_factory if isinstance(mapping, defaultdict) else None
    contents = Contents([type(mapping), factory], _attributes(mapping))
    for index, (key, member) in enumerate(list(mapping.items())):
        is_name = type(key) is int or (type(key) is str and not _NUMBER.search(key))
        if is_name and index < _MOST_ITEMS:
            contents.members[f"[{key!r}]"] = member
            contents.rest += [key, "a member"]
        else:
            contents.rest += [key, member]
    return contents


def _of_sequence(items: list[object] | tuple[object, ...]) -> Contents:
    contents = Contents([type(items), len(items)], _attributes(items))
    if len(items) <= _MOST_ITEMS:
        contents.members |= {f"[{index}]": item for index, item in enumerate(items)}
    elif PLAIN.issuperset(map(type, items)):
        contents.rest.append(ascii(list(items)))
    else:
        contents.rest += items
    return contents


def _of_numpy(value: object) -> Contents | None:
    if isinstance(value, np.random.Generator):  # its state is a tally, and its seed is not
        seed = getattr(getattr(value.bit_generator, "seed_seq", None), "entropy", None)
        is_given = seed is not None and (not isinstance(seed, int) or seed < _OWN_SEEDS)
        return Contents([value.bit_generator.state], {".seed": seed if is_given else None})
    if isinstance(value, np.dtype):
        return Contents([str(value)])
    if type(value) not in (np.ndarray, np.memmap) and not isinstance(value, np.generic):
        return None

    array = np.asarray(value)
    contents = Contents([str(array.dtype), str(array.shape)])
    if array.dtype.char in "gG":  # long doubles have bytes that mean nothing
        contents.rest.append(str(array.astype(str).tolist()))
    elif array.ndim > 0 and array.size <= _MOST_ITEMS:
        for index in np.ndindex(array.shape):
            contents.members[str(list(index))] = array.item(index)
    elif array.dtype.kind in "OVT":  # their bytes are addresses, or padded
        contents.rest.append(array.tolist())
    else:
        contents.rest.append(hashlib.sha256(array.ravel().view(np.uint8).data).hexdigest())
    return contents


def _of_pandas(value: object) -> Contents | None:
    """Its pickles depend on how a table was put together."""
    pandas = sys.modules.get("pandas")
    if pandas is None:
        return None
    if isinstance(value, pandas.DataFrame):
        columns = {
            f"[{name!r}]" if value.columns.is_unique else f".iloc[:, {index}]": _entries(column)
            for index, (name, column) in enumerate(value.items())
        }
        return Contents([value.index, value.columns, value.attrs], dict(columns), is_opaque=True)
    if isinstance(value, pandas.Series):
        return Contents([value.index, value.name, _entries(value)])
    if isinstance(value, pandas.Index):
        return Contents([list(value.names), _entries(value)])
    return None


def _entries(column: Any) -> object:
    """Return an array for a column or an index of pandas, with no object for each of its rows."""
    if isinstance(column.dtype, np.dtype):
        return column.to_numpy()
    hashes = sys.modules["pandas"].util.hash_pandas_object(column, index=False).to_numpy()
    return [str(column.dtype), getattr(column.dtype, "categories", None), hashes]


def _as_pickled(value: Any) -> Contents:
    kind = type(value)
    is_own = is_users(kind.__module__)
    try:
        reducer = copyreg.dispatch_table.get(kind)
        reduced = reducer(value) if reducer else value.__reduce_ex__(4)
    except Exception:
        if not is_own or not _attributes(value):
            raise
        return Contents([kind], _attributes(value))
    if isinstance(reduced, str):  # as for math.sin
        return Contents([getattr(value, "__module__", None) or kind.__name__, reduced])

    pieces: list[Any] = [*tuple(reduced), None]
    maker, arguments, state, *items = pieces
    contents = Contents([maker, arguments], is_opaque=not is_own and kind.__module__ != "types")
    contents.rest += [list(one) if isinstance(one, Iterator) else one for one in items if one]
    has_slots = type(state) is tuple and len(state) == 2
    for piece in state if has_slots else [state]:
        if type(piece) is dict and all(isinstance(name, str) for name in piece):
            named = piece | piece.get("__dict__", {})  # as pydantic has it
            named.pop("__dict__", None)
            contents.members |= {f".{name}": member for name, member in named.items()}
        elif piece is not None:
            contents.rest.append(piece)
    return contents
