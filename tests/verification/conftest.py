import pytest

from tests.verification.gauge import Gauge


@pytest.fixture
def gauge(request, record_property):
    """The first line of the test's docstring names it in docs/verification.md."""
    gauge = Gauge()
    yield gauge
    check = request.function.__doc__.splitlines()[0]
    kind = getattr(request.node, "callspec", None) and request.node.callspec.params.get("kind")
    record_property("gauge", (check, kind, gauge))
