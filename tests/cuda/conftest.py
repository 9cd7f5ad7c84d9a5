import pytest

from tecluster.search.cuda import device


@pytest.fixture
def real_gpu():
    try:
        device.count_gpus()
    except device.NoGpuError as error:
        pytest.skip(f"needs a real GPU: {error}")


def _gpus(*sanitizers):
    stand_ins = [pytest.param(name, marks=pytest.mark.no_gpu, id=name or "stand-in") for name in sanitizers]
    return [*stand_ins, pytest.param("real", marks=pytest.mark.gpu)]


def _use(request):
    if request.param == "real":
        request.getfixturevalue("real_gpu")
    else:
        request.getfixturevalue("machine").sanitizer = request.param
    return request.param


@pytest.fixture(params=_gpus("address", "thread"))
def watched_gpu(request):
    """The stand-in under each sanitizer, and a real GPU where there is one."""
    return _use(request)


@pytest.fixture(params=_gpus(""))
def gpu(request):
    """The stand-in, and a real GPU where there is one."""
    return _use(request)
