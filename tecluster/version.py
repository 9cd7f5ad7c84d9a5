"""The version, and what tells two installations of it apart."""

import hashlib
import sys
from pathlib import Path

__version__ = "0.2.0"


def _code_digest() -> str:
    package, digest = Path(__file__).parent, hashlib.sha256()
    for name in sorted(file.relative_to(package).as_posix() for file in package.rglob("*.[pc][yu]")):
        if "." not in name[:-3]:  # Editors keep their copies under other names.
            digest.update(name.encode() + (package / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:8]


# Taken on import, because a standing worker keeps its code when the files are upgraded under it.
_CODE = _code_digest()


def build() -> str:
    """Processes of any later version call this on each other, so it keeps its name and place."""
    package = sys.modules["tecluster"]
    # Code that was imported only after an upgrade would not be what the digest stands for.
    for name in package.__all__:
        getattr(package, name)
    return f"{package.__version__}+{_CODE}"
