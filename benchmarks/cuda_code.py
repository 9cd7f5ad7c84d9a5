"""Registers, spills and inner loops of the compiled CUDA kernels: python -m benchmarks.cuda_code

It needs the extra test-cuda, and nvdisasm on the PATH or from `pip install nvidia-cuda-nvdisasm`. No GPU is used.
"""

import argparse
import io
import re
import shutil
import subprocess
import sysconfig
import tempfile
from pathlib import Path
from unittest import mock

from cupy._core.core import assemble_cupy_compiler_options
from cupy.cuda import compiler

from tecluster.search.cuda import device

DIMENSIONS = (1, 3, 8)
USAGE = r"entry function '(\w+)'.*?(\d+) bytes spill stores.*?Used (\d+) registers"


def compile_program(program: device.Program, architecture: str) -> tuple[bytes, str]:
    """The machine code and the compiler's report."""
    log = io.StringIO()
    options = (*assemble_cupy_compiler_options(program.options), "-ftz=true", "--ptxas-options=-v", "--no-cache")
    uncached = compiler._get_arch_for_options_for_nvrtc.__wrapped__  # Its cache is kept by device, and there is none.
    with mock.patch.object(compiler, "_get_arch_for_options_for_nvrtc", uncached):
        binary, _ = compiler.compile_using_nvrtc(program.source(), options, arch=architecture, log_stream=log)
    return binary, log.getvalue()


def disassemble(binary: bytes) -> dict[str, str]:
    """Each kernel's listing."""
    program = shutil.which("nvdisasm") or shutil.which(
        "nvdisasm", path=f"{sysconfig.get_path('purelib')}/nvidia/cu13/bin"
    )
    if program is None:
        raise SystemExit("nvdisasm was not found. Run: pip install nvidia-cuda-nvdisasm")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "kernels.cubin")
        path.write_bytes(binary + b"\0")  # CuPy cuts off the last byte, as if it ended a text.
        listing = subprocess.run([program, "--print-code", path], check=True, capture_output=True, text=True).stdout
    _, *parts = re.split(r"^\.text\.(\w+):$", listing, flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def loop_lengths(listing: str) -> list[int]:
    """The instructions of each loop that measures distances and has no other such loop inside it."""
    labels = {}
    instructions = []
    loops = {}
    for line in listing.splitlines():
        if label := re.match(r"(\.L_\w+):", line):
            labels[label[1]] = len(instructions)
        elif re.match(r"\s+/\*\w+\*/", line):
            instructions.append(line)
            if (jump := re.search(r"BRA .*?(\.L_\w+)", line)) and jump[1] in labels:
                loops[labels[jump[1]]] = len(instructions)
    is_column = [bool(re.search(r"FMNMX.*\|R", line)) for line in instructions]  # the maximum with an absolute value
    measuring = [(start, stop) for start, stop in loops.items() if any(is_column[start:stop])]
    return [
        stop - start
        for start, stop in sorted(measuring)
        if not any(start < other_start and other_stop <= stop for other_start, other_stop in measuring)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--architecture", default="80")
    parser.add_argument("--k", type=int, default=4)
    given = parser.parse_args()
    programs = [("ordering", "", device.ORDERING_PROGRAM)]
    for dimension in DIMENSIONS:
        programs += [
            ("a thread per estimate", dimension, device.walk_program(given.k, dimension, 0)),
            ("a warp per estimate", dimension, device.walk_program(given.k, dimension, 0, device.WARP_SIZE)),
            ("subsets", dimension, device.subset_program(given.k, dimension)),
            ("blocks", dimension, device.block_program(dimension)),
        ]
    print("| program | kernel | source dimension | registers | bytes spilled | instructions in the inner loops |")
    for name, dimension, program in sorted(programs, key=lambda entry: entry[0]):
        binary, report = compile_program(program, given.architecture)
        listings = disassemble(binary)
        for kernel, n_spilled, n_registers in re.findall(USAGE, report, flags=re.DOTALL):
            if not kernel.startswith("pack_"):
                loops = ", ".join(map(str, loop_lengths(listings[kernel])))
                print(f"| {name} | {kernel} | {dimension} | {n_registers} | {n_spilled} | {loops} |", flush=True)


if __name__ == "__main__":
    main()
