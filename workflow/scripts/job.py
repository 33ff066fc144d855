"""What every script does round its call into the library."""

import signal
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from pathlib import Path
from typing import Any

from herding import HerdingError
from herding.progress import tell
from herding.startup import spare_the_collector
from herding.study.recovery import end_with_the_workflow

spare_the_collector()  # here, since scripts import this file before the libraries


@contextmanager
def logged(snakemake: Any) -> Iterator[None]:
    """Send the job's messages to its log, and a failure to the terminal as well."""
    end_with_the_workflow()
    try:
        with Path(snakemake.log[0]).open("w", encoding="utf-8") as log, redirect_stderr(log):
            try:
                yield
            except HerdingError as error:
                tell(f"Error: {error}")
                raise
            except Exception:
                tell(traceback.format_exc())
                raise
    except (HerdingError, OSError) as error:
        sys.exit(f"Error: {snakemake.output[0]}: {error}")
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
