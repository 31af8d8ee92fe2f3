"""Functions that exist only to be inlined.

Numba optimises every function on its own, with all that it calls, and makes machine code of it. For functions nested
eight deep that is eight times the work. A fragment skips both, and leaves them to the kernel that it ends up in.
"""

from typing import Any

from numba.core import codegen, compiler


class _WithoutEngine:
    """Stands in for the code generator, in whose engine a fragment has no symbols."""

    def __init__(self, real: Any) -> None:
        self._real = real

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)

    def set_env(self, _name: str, _environment: Any) -> None:
        return


class _Fragment(codegen.JITCodeLibrary):
    @property
    def codegen(self) -> Any:
        return _WithoutEngine(self._codegen)

    def _optimize_final_module(self) -> None:
        return

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Apart(_Fragment):
    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if not function.is_declaration and "alwaysinline" not in function.attributes:
                function.attributes.add("noinline")
        super().add_ir_module(module)


class FragmentCompiler(compiler.Compiler):
    library = _Fragment

    def __init__(self, typing: Any, target: Any, _library: Any, *rest: Any) -> None:
        super().__init__(typing, target, self.library(target.codegen(), "fragment"), *rest)


class ApartCompiler(FragmentCompiler):
    library = _Apart
