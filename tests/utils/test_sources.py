import pytest

from herding.utils import sources

MODULES = {
    "herding": "if TYPE_CHECKING:\n    from herding.typed import c",
    "herding.job": '"Text."\nfrom herding.near import a\ndef f():\n    from herding import late',
    "herding.near": "import numpy\nimport herding.particles.step\nimport herding.mean_field.step",
    **dict.fromkeys(["herding.late", "herding.typed", "herding.apart"], "a = 1"),
    **dict.fromkeys(["herding.particles.step", "herding.mean_field.step"], "a = 1"),
}


@pytest.fixture
def digest(monkeypatch, tmp_path):
    monkeypatch.setattr(sources.platformdirs, "user_cache_path", lambda _: tmp_path)

    def digest(module="", ending=""):
        texts = {name: text + ending * (name == module) for name, text in MODULES.items()}
        texts = {name: text.encode() for name, text in texts.items()} | {sources.__name__: b""}
        monkeypatch.setattr(sources, "sources", lambda: texts)
        sources._read.cache_clear()
        return sources.code_digests("herding.job", without=["mean_field"])

    yield digest
    sources._read.cache_clear()


def test_a_digest_follows_the_imports_that_run(digest):
    watched = {name for name in MODULES if digest(name, "\nb = 2") != digest()}
    assert watched == set(MODULES) - {"herding.typed", "herding.apart", "herding.mean_field.step"}


def test_comments_docstrings_and_layout_change_no_digest(digest):
    assert digest("herding.job", '  # why\n\n\n    """More text."""\n') == digest()
    assert digest("herding.late", "\nb = (1 +\n     2)") == digest("herding.late", "\nb = 1+2")


def test_a_kernels_digest_sees_every_import_that_the_parser_sees():
    for name, text in sources.sources().items():
        if name.startswith("herding.paper.printed"):  # stands alone, with numba's own cache
            continue
        parsed = {each for each in sources._read(name)[1] if each.startswith("herding")}
        assert parsed <= set(sources._package_imports(text)), name


@pytest.mark.parametrize(
    ("edited", "matters"),
    [("model.points", True), ("_compiled.lanes", True), ("plots.style", False)],
)
def test_the_fences_kernel_follows_its_callees_in_other_folders(monkeypatch, edited, matters):
    before, texts = sources.source_digest("herding.model.fences", None), sources.sources()
    monkeypatch.setitem(texts, f"herding.{edited}", texts[f"herding.{edited}"] + b"a = 1")
    assert (sources.source_digest("herding.model.fences", None) != before) == matters
