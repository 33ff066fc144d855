import json

import numpy as np
import pytest

from tests.verification.gauge import Gauge


@pytest.fixture
def gauge(request, record_property):
    """The first line of the test's docstring names it in docs/verification.md."""
    gauge = Gauge()
    yield gauge
    check = request.function.__doc__.splitlines()[0]
    kind = getattr(request.node, "callspec", None) and request.node.callspec.params.get("kind")
    # As text, since a report may have to pass from one process to another.
    readings = [check, kind, gauge.orders, gauge.bounds]
    record_property("gauge", json.dumps(readings, default=np.ndarray.tolist))
