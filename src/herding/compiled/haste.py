"""Sparing numba work that our kernels do not need. It changes how soon they run, not what they do.

numba optimises each function three times and makes machine code of it, and does all that again
wherever the function is called. Here only a whole kernel is optimised.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.types.misc import unliteral


class _Whole(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _Part(_Whole):
    def _optimize_final_module(self) -> None:
        """Its callers take the code as it is, and none of it runs on its own."""
        self._shared_module = self._final_module.clone()
        for module, linkage in (
            (self._shared_module, "linkonce_odr"),
            (self._final_module, "available_externally"),
        ):
            for function in module.functions:
                if not function.is_declaration:
                    function.linkage = linkage


class Hasty(Compiler):  # type: ignore[misc]
    """A `pipeline_class`."""

    def define_pipelines(self) -> Any:
        state = self.state
        kind = _Part if state.flags.no_cpython_wrapper else _Whole
        state.library = kind(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        return super().define_pipelines()


def once_for_all_numbers(function: Any) -> Any:
    """numba would compile it anew for each constant that it is called with."""
    if template := getattr(function, "get_call_template", None):  # not with the JIT off
        function.get_call_template = lambda given, keywords: template(
            tuple(map(unliteral, given)), keywords
        )
    return function
