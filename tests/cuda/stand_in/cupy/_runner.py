"""Compile a .cu file with the harness, and launch its kernels."""

import hashlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
import threading
import weakref
from functools import lru_cache
from pathlib import Path

import numpy as np
from filelock import FileLock

HARNESS = Path(__file__).with_name("harness.hpp")
SANITIZERS = {
    "": [],
    "address": ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"],
    "thread": ["-fsanitize=thread"],
}


class KernelError(RuntimeError):
    """The kernel crashed, or a sanitizer stopped it."""


def build(code, options, sanitizer):
    kernels = re.findall(r'extern "C" __global__ void __launch_bounds__\(.*?\) (\w+)\(', code)
    offers = "".join(f'harness::offer<{name}>("{name}", {name}); ' for name in kernels)
    program = f"{HARNESS.read_text()}\n#line 1\n{code}\nint main() {{ {offers}return harness::serve(); }}\n"
    flags = ["-std=c++20", "-O1", "-pthread", "-Wall", "-Werror", "-Wno-unknown-pragmas", *SANITIZERS[sanitizer]]
    flags += [f"-DUSES_SHARED_MEMORY={int('__shared__' in code)}", *(o for o in options if o.startswith("-D"))]
    path = Path(os.environ["STAND_IN_BUILDS"]) / hashlib.sha256(repr((program, flags)).encode()).hexdigest()[:20]
    with FileLock(path.with_suffix(".lock")):
        if not path.exists():
            command = ["g++", *flags, "-x", "c++", "-", "-o", path.with_suffix(".new")]
            if errors := subprocess.run(command, input=program, text=True, capture_output=True).stderr:
                raise KernelError(errors)
            path.with_suffix(".new").replace(path)
    return path


def _stop(process, errors):
    with process, errors:
        process.kill()


class Runner:
    def __init__(self, code, options, sanitizer):
        # Older sanitizers cannot cope with the address randomisation of newer kernels.
        fixed_addresses = ["setarch", "-R"] if sanitizer and shutil.which("setarch") else []
        self._errors, self._lock = tempfile.TemporaryFile(), threading.Lock()  # noqa: SIM115
        self._process = subprocess.Popen(
            [*fixed_addresses, build(code, options, sanitizer)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._errors,
            env=os.environ | {"TSAN_OPTIONS": "halt_on_error=1", "ASAN_OPTIONS": "detect_leaks=0"},
        )
        weakref.finalize(self, _stop, self._process, self._errors)
        lines = iter(lambda: self._process.stdout.readline().decode().split(), [])
        #: For each kernel, its parameters' roles (scalar, input or output) and types, as the compiler sees them.
        self.signatures = {name: [tuple(word.split(":")) for word in words] for name, *words in lines}
        if not self.signatures:
            self._fail()

    def launch(self, kernel, n_blocks, block_size, arguments, gaps=None):
        """Arguments are NumPy scalars and arrays. Outputs are written back in place.

        Returns how many columns of distances the launch measured.
        """
        message, outputs = [np.uint64([list(self.signatures).index(kernel), n_blocks, block_size])], []
        for place, ((role, _), value) in enumerate(zip(self.signatures[kernel], arguments, strict=True)):
            message += [value] if role == "scalar" else [np.uint64([(gaps or {}).get(place, 0), value.nbytes]), value]
            outputs += [value] * (role == "output")
        with self._lock:
            try:
                self._process.stdin.write(b"".join(part.tobytes() for part in message))
                self._process.stdin.flush()
            except BrokenPipeError:
                self._fail()
            results = [self._process.stdout.read(output.nbytes) for output in outputs]
            n_columns = int.from_bytes(self._process.stdout.read(8), sys.byteorder)
            if self._process.stdout.read(1) != b".":
                self._fail()
        for output, result in zip(outputs, results, strict=True):
            output[...] = np.frombuffer(result, output.dtype).reshape(output.shape)
        return n_columns

    def _fail(self):
        code = self._process.wait()
        self._errors.seek(0)
        raise KernelError(f"exit code {code}\n{self._errors.read().decode()[:3000]}")


# Each is a process with a block's threads. Under a sanitizer, all variants of the kernels would take over 10 GB.
runner_for = lru_cache(12)(Runner)
