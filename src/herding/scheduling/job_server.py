"""This module starts and stops `herding.scheduling.server`, from which the jobs are forked."""

import os
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from herding.scheduling import JOB_SERVER

_PACKAGE_PARENT = Path(__file__).parents[2]  # the folder that holds the package
# Threads would not survive a fork, and the jobs' matrices are small.
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


@contextmanager
def job_server(*modules: str) -> Iterator[None]:
    """Run a server for the jobs that are started within the block, unless one runs already.

    While it waits for the first job it imports the `modules`, or by default what the paper needs.

    There is one only on Linux, since the libraries of macOS are not safe to fork, and only if its
    socket can be made. Without one, each job loads the libraries itself.
    """
    with ExitStack() as stack:
        if sys.platform == "linux" and JOB_SERVER not in os.environ:
            with suppress(OSError):
                # Only this user may enter the folder, and so connect.
                folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="herding-"))
                stack.callback(_stop_server, _start_server(address := f"{folder}/jobs", modules))
                os.environ[JOB_SERVER] = address
                stack.callback(os.environ.pop, JOB_SERVER, None)
        yield


def _stop_server(server: subprocess.Popen[bytes]) -> None:
    server.terminate()
    with suppress(subprocess.TimeoutExpired):
        server.wait(timeout=1)
    server.kill()
    server.wait()


def _start_server(address: str, modules: Sequence[str]) -> subprocess.Popen[bytes]:
    """Start a server, with a socket at which jobs can queue while it loads its libraries."""
    environment = os.environ | _ONE_THREAD
    if _PACKAGE_PARENT.name == "src":  # in a checkout, jobs must run its own sources
        others = filter(None, [os.getenv("PYTHONPATH")])
        environment["PYTHONPATH"] = os.pathsep.join([str(_PACKAGE_PARENT), *others])
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(address)
        listener.listen(socket.SOMAXCONN)
        arguments = [str(listener.fileno()), str(os.getpid()), *modules]
        return subprocess.Popen(
            [sys.executable, "-P", "-m", "herding.scheduling.server", *arguments],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            pass_fds=[listener.fileno()],
            env=environment,
        )
