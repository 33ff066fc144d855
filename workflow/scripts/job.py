"""What every script does round its call into the library."""

import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from pathlib import Path
from typing import Any

from herding import HerdingError
from herding.startup import spare_the_collector

spare_the_collector()  # here, since scripts import this file before the libraries


@contextmanager
def logged(snakemake: Any) -> Iterator[None]:
    """Send the job's messages to its log, and a failure to the terminal as well."""
    with Path(snakemake.log[0]).open("w", encoding="utf-8") as log:
        try:
            with redirect_stderr(log):
                yield
        except HerdingError as error:
            print(f"Error: {error}", file=log)
            sys.exit(f"Error: {snakemake.output[0]}: {error}")
        except Exception:
            traceback.print_exc(file=log)
            raise
