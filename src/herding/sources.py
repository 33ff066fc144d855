"""The code that a run's result depends on. Checkpoints and the workflow both watch it."""

from hashlib import sha256
from pathlib import Path

_PACKAGE = Path(__file__).parent
_SHARED = ("compiled/*", "model/*", "crowd_file/*", "control/*", "runs/*", "simulation", "text")


def solver_sources(kind: str) -> list[Path]:
    return [
        path for each in (*_SHARED, f"{kind}/*") for path in sorted(_PACKAGE.glob(f"{each}.py"))
    ]


def solver_digest(kind: str) -> str:
    return sha256(b"".join(path.read_bytes() for path in solver_sources(kind))).hexdigest()
