"""A numba library for kernels, which are optimised only as part of the function that Python calls.

numba would optimise each function together with all that it calls, and make machine code for it.
A kernel deep in the event loop would then be compiled again for every function above it.
Without this, compiling takes 1.9 times as long (`benchmarks/speed_ups.py`).
"""

from types import SimpleNamespace
from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary


class KernelLibrary(JITCodeLibrary):
    """It holds one kernel's instructions, and never becomes machine code itself."""

    @property
    def codegen(self) -> Any:
        """A kernel touches no Python object, so it needs no environment."""
        return SimpleNamespace(set_env=lambda name, environment: None)

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self.finalize()
        return 0

    def _after_callers(self, seen: set[Any]) -> list[Any]:
        """This library and all that it calls. The linker drops code that nothing calls yet."""
        found: list[Any] = []
        for library in self._linking_libraries:
            if library not in seen:
                seen.add(library)
                is_kernel = isinstance(library, KernelLibrary)
                found[:0] = library._after_callers(seen) if is_kernel else [library]
        return [self, *found]

    def _get_module_for_linking(self) -> binding.ModuleRef:
        whole, *called = map(JITCodeLibrary._get_module_for_linking, self._after_callers(set()))
        whole = whole.clone()
        for module in called:
            whole.link_in(module, preserve=True)
        return whole
