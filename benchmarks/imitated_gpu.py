"""CPU tensors that pass for CUDA's, so that a job takes the GPU's route, and a count of what it asks of the host."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, field
from types import SimpleNamespace
from unittest.mock import patch

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode
from torch.utils._pytree import tree_leaves

from entropyflow_torch.engine.triton.common import Kernel

GPU, HOST = torch.device("cuda", 0), torch.device("cpu")
MEMORY = 8 * 10**9
READING = {"item", "tolist", "numpy", "__bool__", "__int__", "__float__", "__index__"}
# The host must wait for these to know their result, or its size.
SIZING = {"equal", "allclose", "nonzero", "argwhere", "masked_select", "unique", "unique_consecutive", "bincount"}
NO_WORK = {"__get__", "__len__", "size", "dim", "numel", "element_size", "is_floating_point", "is_complex", "detach"}


class OnGpu(Tensor):
    __torch_function__ = torch._C._disabled_torch_function_impl
    device, is_cuda, is_cpu = GPU, True, False


@dataclass
class Trips:
    launches: Counter = field(default_factory=Counter)  # of each Triton kernel
    operators: int = 0  # torch calls on the device, views included
    waits: int = 0
    to_host: int = 0  # values
    to_device: int = 0


class ImitatedGpu(TorchFunctionMode):
    def __init__(self) -> None:
        super().__init__()
        self.trips = Trips()

    def count(self, job: Callable[[], object]) -> tuple[object, Trips]:
        self.trips = trips = Trips()
        result = job()
        self.trips = Trips()
        return result, trips

    def __torch_function__(self, function, types, args=(), kwargs=None):
        kwargs, name = dict(kwargs or {}), function.__name__
        tensors = [value for value in tree_leaves((args, kwargs)) if isinstance(value, Tensor)]
        comes_from_gpu, target = any(isinstance(value, OnGpu) for value in tensors), _target(name, args, kwargs)
        if name == "device" or not (comes_from_gpu or target == GPU):
            return function(*args, **kwargs)
        if name in ("to", "cpu", "cuda"):
            result = self._moved(args, kwargs, target or args[0].device)
        else:
            self._note(name, args, kwargs, tensors)
            result = function(*args, **(kwargs | ({"device": HOST} if target else {})))
            if name in ("tensor", "new_tensor"):
                self.trips.to_device += result.numel()
            for value in result if isinstance(result, tuple | list) else [result]:
                if type(value) is Tensor and target != HOST and not any(value is given for given in tensors):
                    value.__class__ = OnGpu
        return result

    def _moved(self, args: tuple, kwargs: dict, target: torch.device) -> Tensor:
        tensor, *others = args
        types = [getattr(value, "dtype", value) for value in (*others, kwargs.get("dtype"))]
        dtype = next((value for value in types if isinstance(value, torch.dtype)), tensor.dtype)
        result = tensor.to(dtype, copy=target != tensor.device)
        if result is not tensor:
            result.__class__ = OnGpu if target == GPU else Tensor
            self.trips.operators += 1
            self.trips.waits += target == HOST
            self.trips.to_host += tensor.numel() * (target == HOST)
            self.trips.to_device += tensor.numel() * tensor.is_cpu
        return result

    def _note(self, name: str, args: tuple, kwargs: dict, tensors: list[Tensor]) -> None:
        if name in ("numpy", "__array__") and not kwargs.get("force"):
            raise TypeError("a tensor on the GPU is no NumPy array")
        is_indexing = name in ("__getitem__", "__setitem__")
        keys = [key for key in tree_leaves(args[1]) if isinstance(key, Tensor)] if is_indexing else []
        strays = [value for value in tensors if value.dim() and not isinstance(value, OnGpu)]
        if name != "copy_" and any(all(value is not key for key in keys) for value in strays):
            raise RuntimeError(f"{name} was given tensors on two devices")
        is_unsized = name == "repeat_interleave" and isinstance(args[:2][-1], Tensor) and "output_size" not in kwargs
        has_mask = any(key.is_cuda and (key.dtype == torch.bool or not key.dim()) for key in keys)
        self.trips.operators += name not in NO_WORK
        self.trips.waits += name in READING or name in SIZING or is_unsized or has_mask
        self.trips.to_host += args[0].numel() if name in READING else 0
        self.trips.to_device += sum(value.numel() for value in strays)


def _target(name: str, args: tuple, kwargs: dict) -> torch.device | None:
    """The device that a call names, if any."""
    named = name if name in ("cpu", "cuda") else kwargs.get("device")
    if name == "to" and args[1:] and not isinstance(args[1], torch.dtype):
        named = getattr(args[1], "device", args[1])
    return None if named is None else GPU if torch.device(named).type == "cuda" else torch.device(named)


@contextmanager
def imitated_gpu(stand_in: Callable[..., None] | None = None) -> Iterator[ImitatedGpu]:
    """Within it there is a "cuda" device. Its kernels run in Triton's interpreter, or `stand_in` does their work."""
    gpu, launch = ImitatedGpu(), stand_in or Kernel.launch

    def counted_launch(kernel, programs, *arguments, **settings):
        if not all(isinstance(value, OnGpu) for value in arguments if isinstance(value, Tensor)):
            raise RuntimeError(f"{kernel.name} was given a tensor on the host")
        with torch._C.DisableTorchFunction():
            plain = [value.as_subclass(Tensor) if isinstance(value, Tensor) else value for value in arguments]
            launch(kernel, programs, *plain, **settings)
        gpu.trips.launches[kernel.name] += 1

    card = SimpleNamespace(name="imitation", major=8, minor=0, total_memory=MEMORY, is_integrated=0)
    answers = {
        "device_count": 1,
        "current_device": 0,
        "synchronize": None,
        "get_device_properties": card,
        "mem_get_info": (MEMORY, MEMORY),
        "memory_reserved": 0,
        "memory_allocated": 0,
        "get_per_process_memory_fraction": 1.0,
    }
    with ExitStack() as stack:
        for name, answer in answers.items():
            stack.enter_context(patch.object(torch.cuda, name, lambda *_, answer=answer: answer))
        stack.enter_context(patch.object(torch.cuda, "device", nullcontext))
        stack.enter_context(patch.object(Kernel, "launch", counted_launch))
        yield stack.enter_context(gpu)
