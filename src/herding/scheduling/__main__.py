"""Run a job: python -m herding.scheduling MODULE.FUNCTION LOG [BENCHMARK] < ARGUMENTS.json

If the workflow has a job server, this process hands the job over and waits for it. Until then it
imports next to nothing, since sparing the imports is what the server is for.
"""

import json
import os
import signal
import socket
import sys
from contextlib import suppress

from herding.scheduling import JOB_SERVER

_KILLED = 128 + signal.SIGKILL  # the status of a job that ends without telling its own


def main(name: str, *files: str) -> int:
    """Run a job, on the server if one answers, and return its exit status."""
    arguments = json.load(sys.stdin)
    if (server := _connection()) is not None:
        with server, suppress(ConnectionError):
            return _run_on_server(server, [name, arguments, *files])
        return _KILLED
    from herding.scheduling.runner import run_job

    return run_job(name, arguments, *files)


def _connection() -> socket.socket | None:
    """Return a socket that is connected to the job server, or None if no server answers."""
    with suppress(KeyError, OSError):
        address, server = os.environ[JOB_SERVER], socket.socket(socket.AF_UNIX)
        server.connect(address)
        return server
    return None


def _run_on_server(server: socket.socket, job: list[object]) -> int:
    """Have the server run a job, and return its exit status. The job ends with this process."""
    socket.send_fds(server, [b"\n"], [sys.stdout.fileno(), sys.stderr.fileno()])
    server.sendall(json.dumps([job, os.getcwd(), dict(os.environ)]).encode() + b"\n")  # noqa: PTH109
    # Ctrl-C reaches the job by itself. Either way, it saves its work before this process ends.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for stop_signal in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(stop_signal) == signal.SIG_DFL:  # and not ignored, as under nohup
            signal.signal(stop_signal, lambda *_: server.shutdown(socket.SHUT_WR))
    with server.makefile("rb") as answer:
        return int(answer.read() or _KILLED)


sys.exit(main(*sys.argv[1:]))
