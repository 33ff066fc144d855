# Where the jobs find the `herding` command, and how the rules report bad input.

import math
import os
import sys
from contextlib import contextmanager

ROOT = Path(workflow.snakefile).resolve().parents[2]
ENVIRONMENT = str(ROOT / "environment.yml")

# Jobs run this workflow's own code, on Snakemake's Python or on that of their conda environment.
if (ROOT / "src").is_dir():
    sys.path.insert(0, str(ROOT / "src"))
FIRST_ON_PATH = [str(ROOT / "workflow/bin"), os.path.dirname(sys.executable)]
os.environ.update(PATH=os.pathsep.join([*FIRST_ON_PATH, *os.get_exec_path()]))

from herding.utils import raise_gc_threshold

raise_gc_threshold()

from herding import HerdingError
from herding.scheduling.batches import STORE, request_of
from herding.scheduling.command import RUNNING


@contextmanager
def one_message():
    """Stop with the message of a `HerdingError`, and without a traceback."""
    try:
        yield
    except HerdingError as error:
        logger.error(f"Error: {error}", extra={"event": "error", "exception": "HerdingError"})
        sys.exit(1)


onstart:
    Path(RUNNING).unlink(missing_ok=True)  # the locks are now ours, and not a killed command's
