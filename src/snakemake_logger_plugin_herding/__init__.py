"""A logger plugin that sends Snakemake's events to `herding reproduce` or `herding sweep`.

Snakemake finds plugins by their names, and imports this one at every start. So it stands apart from
the package herding, and imports nothing of it.
"""

import json
import os
import signal
import socket
import threading
from contextlib import suppress
from dataclasses import dataclass, field
from logging import LogRecord

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.settings import LogHandlerSettingsBase

_FIELDS = "event", "done", "total", "cores", "rule_name", "log", "exception"


@dataclass
class LogHandlerSettings(LogHandlerSettingsBase):  # type: ignore[misc]
    socket: int = field(default=-1, metadata={"help": "The file descriptor that gets the events."})


class LogHandler(LogHandlerBase):  # type: ignore[misc]
    """This handler writes each event to the command's socket, as a line of JSON."""

    writes_to_stream = writes_to_file = needs_rulegraph = False
    has_filter = has_formatter = True

    def __post_init__(self) -> None:
        self._command = socket.socket(fileno=self.settings.socket)
        threading.Thread(target=self._end_with_the_command, daemon=True).start()

    def emit(self, record: LogRecord) -> None:
        if hasattr(record, "event"):
            event = {name: getattr(record, name, None) for name in _FIELDS}
            line = json.dumps(event | {"message": record.getMessage()})
            with suppress(OSError):
                self._command.sendall(f"{line}\n".encode())

    def _end_with_the_command(self) -> None:
        """If the command is killed, have Snakemake and its jobs save their work and stop."""
        with suppress(OSError):
            self._command.recv(1)
        import psutil

        os.kill(os.getpid(), signal.SIGTERM)
        for job in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                job.terminate()
