"""Tables of rows: blocks of memory when compiled, else lists."""

import struct
from array import array
from collections.abc import Sequence
from typing import Any, get_type_hints

import cython

from batchpilot.planning.lots.kernel import rows

COMPILED: bool = cython.compiled

_LAYOUTS = {
    kind.__name__: struct.Struct("".join("d" if of is float else "q" for of in get_type_hints(kind).values()))
    for kind in vars(rows).values()
    if hasattr(kind, "_fields")
}
_LAYOUTS["Int"] = struct.Struct("q")


class TableMemory:
    """It keeps its tables alive."""

    def __init__(self) -> None:
        self._blocks: list[array[int]] = []

    def table(self, kind: str, content: Sequence[Any]) -> Any:
        if not cython.compiled:
            return list(content)
        pack = _LAYOUTS[kind].pack
        return self._keep(b"".join(map(pack, content) if kind == "Int" else [pack(*row) for row in content]))

    def blank(self, kind: str, length: int) -> Any:
        """Integers are 0. A row must be written before it is read."""
        if not cython.compiled:
            return [0] * length
        return self._keep(bytes(_LAYOUTS[kind].size * length))

    def _keep(self, content: bytes) -> Any:
        block = array("q", content or bytes(8))
        self._blocks.append(block)
        return cython.cast("void*", cython.cast("size_t", block.buffer_info()[0]))
