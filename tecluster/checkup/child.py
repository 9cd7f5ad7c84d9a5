"""The process that takes the steps. It reads them from stdin, and answers with a line of JSON for each."""

import faulthandler
import json
import os
import pkgutil
import sys
import time
import traceback

from tecluster.checkup.steps import CheckFailedError, Options, Outcome, Step


def _lack_of_gpu() -> str | None:
    from tecluster.search.cuda.device import NoGpuError, count_gpus

    try:
        count_gpus()
    except NoGpuError as error:
        return str(error)
    return None


def _take(step: Step, options: Options) -> tuple[Outcome, bool]:
    """The outcome, and whether this process can go on. Some CUDA errors last until their process ends."""
    began = time.perf_counter()
    try:
        if step.needs_gpu and (lack := _lack_of_gpu()):
            return Outcome("skipped", lack, time.perf_counter() - began), True
        text = pkgutil.resolve_name(step.function)(options)
    except Exception as error:
        is_fit = isinstance(error, CheckFailedError)
        return Outcome("FAILED", traceback.format_exc(), time.perf_counter() - began), is_fit
    return Outcome("passed", text, time.perf_counter() - began), True


def main() -> None:
    faulthandler.enable()
    # Whatever a library prints must not get among the answers.
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    for line in sys.stdin:
        step, options = json.loads(line)
        answer = _take(Step(*step), Options(*options))
        sys.stdout.flush()
        print(json.dumps(answer), file=answers, flush=True)


if __name__ == "__main__":
    main()
