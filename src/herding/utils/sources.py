"""This module digests the code that a result depends on, by following the imports.

The workflow, the checkpoints and the cache of compiled kernels all use these digests to tell when
the code has changed.
"""

import ast
import json
import re
import sys
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from functools import cache
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path
from typing import Any

import platformdirs

_LIBRARIES = "eikonalfm", "matplotlib", "numba", "numpy", "pandas", "pyproj", "scipy", "shapely"
_version = cache(version)
_IMPORT = re.compile(rb"^ *((?:from|import) herding\b[^(\n]*(?:\([^)]*\))?)", re.MULTILINE)


def code_digests(*modules: str, without: Collection[str] = ()) -> dict[str, str]:
    """Return by name a digest of each of the modules, and of each that they import.

    Comments, docstrings and layout do not count. An import is not followed into a module or a
    folder whose name is in `without`. Each numerical library that they import has its version.
    """
    names = _with_imports(modules, lambda name: _read(name)[1], without)
    imported = {each.partition(".")[0] for name in names for each in _read(name)[1]}
    libraries = {name: _version(name) for name in _LIBRARIES if name in imported}
    return libraries | {name: _read(name)[0] for name in names}


def source_digest(module: str, file: Path) -> str:
    """Return a digest of the text of a module, which is in `file`, and of all that it imports.

    Unlike those of `code_digests`, it changes with any edit. It parses only the import statements,
    and so is quick enough for every start. For a module outside the package, the modules beside it
    that it imports count too.
    """
    texts, modules = [], [module]
    if module not in sources():
        texts = [each.read_bytes() for each in with_local_imports(file) if each.is_file()]
        modules = [name for text in texts for name in _package_imports(text)]
    names = _with_imports(modules, lambda name: _package_imports(sources()[name]))
    return sha256(b"\0".join([*texts, *(sources()[name] for name in names)])).hexdigest()


def _with_imports(
    modules: Iterable[str], imports_of: Callable[[str], list[str]], without: Collection[str] = ()
) -> list[str]:
    """Return the package's modules among these and all that they import, in sorted order."""
    found, waiting = set(), list(modules)
    while waiting:
        name = waiting.pop()
        if name in sources() and name not in found and {*without}.isdisjoint(name.split(".")):
            found.add(name)
            waiting += [*imports_of(name), name.rpartition(".")[0]]
    return sorted(found)


@cache
def _package_imports(text: bytes) -> list[str]:
    """Return the names that a source text imports from herding, parsing only those statements."""
    return list(_imports(ast.parse(b"\n".join(_IMPORT.findall(text)))))


@cache
def sources() -> dict[str, bytes]:
    """Return the source of every module of the package by its name, as it was at the first call."""
    package = Path(__file__).parents[1]
    return {
        ".".join(["herding", *path.relative_to(package).with_suffix("").parts]).removesuffix(
            ".__init__"
        ): path.read_bytes()
        for path in package.rglob("[!.]*.py")  # editors keep hidden links beside a file
    }


@cache
def _read(name: str) -> tuple[str, list[str]]:
    """Return a digest of the code that runs in the module `name`, and the names that it imports.

    Parsing all modules takes a second, so the answer is kept in the user's cache folder.
    """
    key = b"".join([name.encode(), sys.version.encode(), sources()[name], sources()[__name__]])
    kept = platformdirs.user_cache_path("herding") / "digests" / sha256(key).hexdigest()
    with suppress(OSError, ValueError):
        digest, imports = json.loads(kept.read_bytes())
        return digest, imports
    tree = _StripInertCode().visit(ast.parse(sources()[name], name))
    is_package = any(other.startswith(f"{name}.") for other in sources())
    package = name if is_package else name.rpartition(".")[0]
    found = sha256(ast.unparse(tree).encode()).hexdigest(), list(_imports(tree, package))
    with suppress(OSError):
        kept.parent.mkdir(parents=True, exist_ok=True)
        kept.write_text(json.dumps(found))
    return found


class _StripInertCode(ast.NodeTransformer):
    """This transformer removes docstrings and the bodies of `if TYPE_CHECKING` from a tree."""

    def visit(self, node: ast.AST) -> Any:
        """Visit a node, but skip expressions, which hold most nodes and no statement."""
        return node if isinstance(node, ast.expr) else super().visit(node)

    def visit_Expr(self, node: ast.Expr) -> ast.Expr | None:
        return None if isinstance(node.value, ast.Constant) else node

    def visit_If(self, node: ast.If) -> ast.AST:
        if isinstance(node.test, ast.Name) and node.test.id == "TYPE_CHECKING":
            node.body = []
        return self.generic_visit(node)


def with_local_imports(script: Path) -> list[Path]:
    """Return a user's file, and the modules beside it that it imports, directly or not."""
    found, waiting = [script], [script]
    while waiting:
        with suppress(OSError, SyntaxError, ValueError):  # for whoever runs it to report
            for name in _imports(ast.parse(waiting.pop().read_bytes())):
                top = script.parent / name.partition(".")[0]
                modules = [top.with_suffix(".py"), *sorted(top.rglob("*.py"))]
                found += (new := [each for each in modules if each.is_file() and each not in found])
                waiting += new
    return found


def _imports(tree: ast.AST, package: str = "") -> Iterator[str]:
    """Yield every imported name that may be a module: `from a import b` gives a and a.b.

    With the `package` that the code is in, `from .a import b` is resolved too.
    """
    for node in ast.iter_child_nodes(tree):
        if isinstance(node, ast.Import):
            yield from (each.name for each in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = f"{package}.{node.module}" if node.level and package else node.module
            yield from (f"{module}{end}" for end in ["", *(f".{a.name}" for a in node.names)])
        elif not isinstance(node, ast.expr):
            yield from _imports(node, package)
