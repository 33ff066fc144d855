"""The job server loads the libraries once, and forks a process for each job.

It is started as `python -m herding.scheduling.server SOCKET PARENT [MODULE]…`.

Starting Python and loading the libraries takes longer than most jobs do. The server does it once.
Each job still gets a process of its own, so it can fail or be killed without harming the others.

A client sends its standard output and error, and a line of JSON: the job, its folder and its
environment. It gets the exit status back. If it hangs up, the job is told to stop.
"""

import gc
import json
import os
import select
import signal
import socket
import sys
import threading
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from herding.machine.startup import raise_gc_threshold
from herding.scheduling.preload import first_loads, preload_for
from herding.scheduling.runner import run_job
from herding.simulation.user_files import USERS_MODULE

_WATCH_SECONDS = 0.2


def serve(listener: socket.socket, parent: int, modules: list[str]) -> int:
    """Fork a process for each request, until the `parent` has ended. Only the forks return."""
    raise_gc_threshold()
    previous_handlers = _take_over_signals(listener, parent)
    for load in first_loads(modules):
        if not select.select([listener], [], [], 0)[0]:  # as long as no job waits
            load()
    while True:
        with ExitStack() as request, suppress(OSError, ValueError):  # the client then fails
            client = request.enter_context(listener.accept()[0])
            outputs = socket.recv_fds(client, 1, 2)[1]
            for descriptor in outputs:
                request.callback(os.close, descriptor)
            with client.makefile("rb") as lines:
                job, folder, environment = json.loads(lines.readline())
            os.chdir(folder)
            preload_for(*job[:2])
            gc.freeze()  # or each job's collector would write to, and so copy, all shared memory
            if not os.fork():
                request.pop_all()
                break
    listener.close()
    for number, handler in previous_handlers.items():
        signal.signal(number, handler)
    for stream, descriptor in enumerate(outputs, 1):
        os.dup2(descriptor, stream)
    os.environ.update(environment)
    return _run_for_client(client, job)


def _take_over_signals(listener: socket.socket, parent: int) -> dict[signal.Signals, Any]:
    """Set the server's handlers, and return those from before, which the jobs get back."""
    handlers: dict[signal.Signals, Any] = {
        # A timer, since a process that forks should have no second thread.
        signal.SIGALRM: lambda *_: _end_if_orphaned(listener, parent),
        signal.SIGCHLD: signal.SIG_IGN,  # so that no finished job stays as a zombie
        # SIGTERM ends the workflow. Raising lets a library that is loading remove its lock files.
        signal.SIGTERM: signal.default_int_handler,
    }
    # Ctrl-C ends the server at once. A library could swallow an exception, and a job then start.
    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
        handlers[signal.SIGINT] = signal.SIG_DFL
    previous_handlers = {
        number: signal.signal(number, handler) for number, handler in handlers.items()
    }
    signal.setitimer(signal.ITIMER_REAL, _WATCH_SECONDS, _WATCH_SECONDS)
    return previous_handlers


def _run_for_client(client: socket.socket, job: list[Any]) -> int:
    """Run a job in this forked process, send the client its exit status, and end the process.

    After a job that ran a user's own code, return the status instead, for Python's usual exit.
    """
    threading.Thread(target=_stop_at_hang_up, args=[client], daemon=True).start()
    status = run_job(*job)
    with suppress(OSError):
        client.sendall(b"%d" % status)
    client.detach()  # it stays open until this process has ended, which the client waits for
    if USERS_MODULE in sys.modules:  # a user's code may leave files for Python to close at its exit
        return status
    with suppress(OSError):
        sys.stdout.flush()
    os._exit(status)  # Python's own exit takes as long as a small job


def _stop_at_hang_up(client: socket.socket) -> None:
    """Wait until the client hangs up, and then send this process SIGTERM."""
    with suppress(OSError):
        client.recv(1)
    os.kill(os.getpid(), signal.SIGTERM)


def _end_if_orphaned(listener: socket.socket, parent: int) -> None:
    """If the workflow was killed, remove the socket that it has left, and end at once."""
    if os.getppid() == parent:
        return
    with suppress(OSError):
        (path := Path(listener.getsockname())).unlink()
        path.parent.rmdir()
    os._exit(0)


if __name__ == "__main__":
    descriptor, parent = map(int, sys.argv[1:3])
    with suppress(KeyboardInterrupt):
        sys.exit(serve(socket.socket(fileno=descriptor), parent, sys.argv[3:]))
    os._exit(0)  # the workflow waits for this, and Python's own exit is slow
