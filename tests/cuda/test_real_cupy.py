"""What the real CuPy and NVRTC can confirm without a GPU."""

import inspect
import io
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import tecluster as tec
from tecluster.search.cuda import device
from tests.cuda.stand_in import cupy as stand_in

pytestmark = pytest.mark.no_gpu

# Nine columns take the most registers, and one the fewest.
PROGRAMS = [
    device.GENERAL_PROGRAM,
    device.ORDERING_PROGRAM,
    device.block_program(9),
    device.walk_program(4, 1, 0),
    device.walk_program(16, 9, 1, device.WARP_SIZE),
    *(device.walk_program(k, 9, 1) for k in (4, 16, 17)),
    *(device.subset_program(k, 9) for k in (4, 16, 17)),
]
ARCHITECTURES = ["75", "80", "86", "87", "89", "90", "100", "103", "110", "120"]


@pytest.mark.parametrize("architecture", ARCHITECTURES)
def test_every_program_compiles_with_nvrtc_and_spills_no_register(architecture, monkeypatch):
    from cupy._core.core import assemble_cupy_compiler_options
    from cupy.cuda import compiler

    # Its cache is kept by device, and there is none.
    monkeypatch.setattr(
        compiler, "_get_arch_for_options_for_nvrtc", compiler._get_arch_for_options_for_nvrtc.__wrapped__
    )
    assert "options += ('-ftz=true',)" in inspect.getsource(compiler._compile_with_cache_cuda)
    for program in PROGRAMS:
        log, report = io.StringIO(), ("--ptxas-options=-v", "--no-cache")
        options = (*assemble_cupy_compiler_options(program.options), "-ftz=true", *report)
        binary, _ = compiler.compile_using_nvrtc(program.source(), options, arch=architecture, log_stream=log)
        assert binary.startswith(b"\x7fELF")
        assert "warning" not in log.getvalue().lower()
        assert log.getvalue().count(f"for 'sm_{architecture}'") == program.source().count("__global__")
        usage = re.findall(
            r"(\d+) bytes stack frame, (\d+) bytes spill stores, (\d+) bytes spill loads", log.getvalue()
        )
        assert usage == [("0", "0", "0")] * program.source().count("__global__"), program
        assert f"#define BLOCK_SIZE {device.BLOCK_SIZE}\n" in program.source()


def real_parameters(function):
    """Compiled functions state their parameters in the first line of their docstring."""
    try:
        names = list(inspect.signature(function).parameters)
    except ValueError:
        names = ["args"]
    if names[-2:] in (["args"], ["args", "kwargs"]) and (stated := re.match(r"\s*[\w.]+\((.*?)\)", function.__doc__)):
        names = [part.split("=")[0].split()[-1] for part in stated[1].split(",") if part.strip(" *")]
    return [name for name in names if name != "self"]


def members(ours, theirs, path):
    for name, member in vars(ours).items():
        if not name.startswith("_") or name == "__call__":
            assert hasattr(theirs, name), f"{path}.{name} is not in CuPy"
            yield f"{path}.{name}", member, getattr(theirs, name)
            if isinstance(member, SimpleNamespace) or (inspect.isclass(member) and not issubclass(member, Exception)):
                yield from members(member, getattr(theirs, name), f"{path}.{name}")


def test_every_name_and_parameter_of_the_stand_in_is_in_the_real_cupy():
    """The product runs on the stand-in, which takes nothing else, so this covers all that the product uses."""
    import cupy

    found = [
        *members(stand_in, cupy, "cupy"),
        *members(stand_in._MemoryPool, type(cupy.get_default_memory_pool()), "MemoryPool"),
        *members(stand_in._Stream, cupy.cuda.Stream, "Stream"),
    ]
    functions = [(path, ours, theirs) for path, ours, theirs in found if inspect.isfunction(ours)]
    assert len(functions) >= 17
    for path, ours, theirs in functions:
        wanted = [name for name in inspect.signature(ours).parameters if name != "self"]
        assert real_parameters(theirs)[: len(wanted)] == wanted, path
    for program in PROGRAMS:  # Compiling waits for the first launch.
        assert cupy.RawModule(code=program.source(), options=program.options).options == program.options


def test_what_the_host_code_assumes_of_the_real_cupy():
    import cupy

    assert issubclass(cupy.cuda.memory.OutOfMemoryError, MemoryError)
    compiled = next(
        (Path(cupy.__file__).parents[1] / "cupy_backends" / "cuda" / "api").glob("runtime.*.so")
    ).read_bytes()
    assert all(key in compiled for key in (b"totalGlobalMem", b"major", b"minor"))


def test_the_real_cupy_without_a_gpu_is_refused_with_its_own_cause(command):
    with pytest.raises(tec.InputError, match="CUDA finds no usable GPU: CUDARuntimeError: cudaError"):
        tec.neighbors.knn(np.eye(9), device="cuda")
    code, _, err = command("demo", "--device", "cuda")
    assert code == 2
    assert "device='cuda' cannot be used: CUDA finds no usable GPU" in err


@pytest.mark.parametrize(
    ("place", "wrong", "message"),
    [
        (1, lambda cupy: np.zeros(4, "f4"), "must be a device array"),
        (1, lambda cupy: cupy.zeros(8, "f4")[::2], "not contiguous"),
        (1, lambda cupy: cupy.asarray(np.zeros((2, 2), "f4", order="F")), "not contiguous"),
        (1, lambda cupy: cupy.zeros(4), "is float64, but the kernel takes float32"),
        (5, lambda cupy: 0, "is int64, but the kernel takes int32"),
        (5, lambda cupy: cupy.zeros(1, "i4"), "must be a scalar"),
    ],
)
def test_the_stand_in_refuses_bad_arguments(machine, place, wrong, message):
    arguments = [stand_in.zeros(4, kind) for kind in ("f4", "f4", "i4", "i4", "i4")] + list(
        np.int32([0, 1, 1, 1, 1, 4, 0, 4])
    )
    device.launch(device.walk_program(4, 1, 0), "pack_table", 1, *arguments)
    arguments[place] = wrong(stand_in)
    with pytest.raises(TypeError, match=message):
        device.launch(device.walk_program(4, 1, 0), "pack_table", 1, *arguments)


def test_the_stand_in_forbids_implicit_conversion_and_limits_memory(machine):
    array = stand_in.zeros(1024, "u8")
    for convert in (np.asarray, np.sum, lambda values: np.ones(1024) + values):
        with pytest.raises(TypeError):
            convert(array)
    machine.capacity = 12_000
    with pytest.raises(MemoryError):
        stand_in.empty(1024)
