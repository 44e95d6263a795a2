"""Records the Triton engine's launches, and under the interpreter every address that they touch."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from triton.runtime import interpreter

from entropyflow_torch.engine.triton.common import Kernel


class Access(NamedTuple):
    """One load, store or atomic of a program."""

    kind: str
    program: int
    barriers: int  # that the launch had passed by then
    addresses: np.ndarray
    item_size: int


@dataclass
class Launch:
    kernel: Kernel
    programs: int
    arguments: tuple
    settings: dict
    accesses: list[Access] = field(default_factory=list)
    barriers: int = 0
    prepared: set[str] = field(default_factory=set)  # modules that the interpreter has set itself up for


@contextmanager
def traced() -> Iterator[list[Launch]]:
    launches: list[Launch] = []
    builder, launch, prepare = interpreter.interpreter_builder, Kernel.launch, interpreter._patch_lang
    find_type, types = interpreter._get_np_dtype, {}

    def numpy_type(kind):
        return types[kind.name] if kind.name in types else types.setdefault(kind.name, find_type(kind))

    def recorded_launch(kernel, programs, *arguments, **settings):
        launches.append(Launch(kernel, programs, arguments, settings))
        launch(kernel, programs, *arguments, **settings)

    def recorded(kind, method, pointers_at, mask_at):
        def access(*arguments):
            pointers, current = arguments[pointers_at], launches[-1]
            addresses = pointers.data[arguments[mask_at].data.astype(bool)].astype(np.int64)
            item_size = pointers.get_element_ty().primitive_bitwidth // 8
            current.accesses.append(Access(kind, builder.grid_idx[0], current.barriers, addresses, item_size))
            return method(*arguments)

        return access

    def barrier(*_):
        launches[-1].barriers += 1

    def prepare_once(function):
        """The interpreter spends most of its time on setting itself up again for each call within a kernel."""
        if function.__module__ not in launches[-1].prepared:
            launches[-1].prepared.add(function.__module__)
            return prepare(function)

    with ExitStack() as stack:
        for owner, name, replacement in (
            (Kernel, "launch", recorded_launch),
            (builder, "create_masked_load", recorded("load", builder.create_masked_load, 0, 1)),
            (builder, "create_masked_store", recorded("store", builder.create_masked_store, 0, 2)),
            (builder, "create_atomic_rmw", recorded("atomic", builder.create_atomic_rmw, 1, 3)),
            (builder, "create_barrier", barrier),
            # These three only save time. The interpreter checks for overflow, but drops what it finds.
            (interpreter, "_patch_lang", prepare_once),
            (interpreter, "_get_np_dtype", lambda kind: numpy_type(kind.scalar)),
            (builder, "options", replace(builder.options, sanitize_overflow=False)),
        ):
            stack.enter_context(patch.object(owner, name, replacement))
        yield launches
