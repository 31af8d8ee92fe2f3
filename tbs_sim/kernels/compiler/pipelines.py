"""Numba's compiler, spared the work that kernels do not need. It is what a first run waits for.

Numba optimises every function on its own, with all that it calls, and makes machine code of it. For functions nested
eight deep that is eight times the work. A *fragment* is only tidied, and leaves both to the kernel that it ends up in.
"""

from typing import Any

from llvmlite import binding
from numba.core import codegen, compiler, config


class _Whole(codegen.JITCodeLibrary):
    unrolls = False  # it doubles the code, and most of our loops run a dozen times

    def _builder(self) -> Any:
        options = binding.create_pipeline_tuning_options()
        options.speed_level, options.loop_unrolling = config.OPT, self.unrolls
        options.loop_vectorization, options.slp_vectorization = True, False
        return binding.create_pass_builder(self._codegen._tm, options)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout, passes = self._codegen._data_layout, binding.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_instruction_combine_pass()
        passes.add_simplify_cfg_pass()
        passes.run(module, self._builder())

    def _optimize_final_module(self) -> None:
        """Once. Numba's first go serves to prune reference counts, which kernels do not have."""
        builder = self._builder()
        builder.getModulePassManager().run(self._final_module, builder)


class _Unrolled(_Whole):
    unrolls = True


class _WithoutEngine:
    """Stands in for the code generator, in whose engine a fragment has no symbols."""

    def __init__(self, real: Any) -> None:
        self._real = real

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)

    def set_env(self, _name: str, _environment: Any) -> None:
        return


class _Fragment(_Whole):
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


def _into(kind: type[_Whole]) -> type:
    class Compiler(compiler.Compiler):
        def __init__(self, typing: Any, target: Any, _library: Any, *rest: Any) -> None:
            library = kind(target.codegen(), "kernel")
            library.enable_object_caching()
            super().__init__(typing, target, library, *rest)

    return Compiler


WHOLE, UNROLLED, FRAGMENT, APART = map(_into, (_Whole, _Unrolled, _Fragment, _Apart))
