"""A script that runs a scenario as if numba's internals had changed: `SCENARIO_AS_JSON FOLDER`."""

import json
import sys

from numba.core.codegen import CPUCodeLibrary
from numba.core.compiler import Compiler


def optimise_kernels_once():
    """From now on, leave each kernel's instructions as they are until Python calls something.

    numba would otherwise optimise a kernel by itself, and again, with machine code that is never
    run, for every function above it. The kernels are typed and translated as plainly as before.
    """
    from epispec.compiled.internals.late_linking import KernelLibrary

    CPUCodeLibrary._optimize_functions = lambda library, module: None
    usual_pipelines = Compiler.define_pipelines

    def define_pipelines(compiler):
        state = compiler.state
        is_ours = state.func_id.modname.startswith(("abm.", "epispec.", "meanfield."))
        if is_ours and state.flags.no_cpython_wrapper:
            state.library = KernelLibrary(state.targetctx.codegen(), state.func_id.func_qualname)
        return usual_pipelines(compiler)

    Compiler.define_pipelines = define_pipelines


if __name__ == "__main__":
    for module in ("unsigned_indices", "checked_functions"):
        sys.modules[f"epispec.compiled.internals.{module}"] = None
    import epichoice

    print(epichoice.solve("sir", set={"days": 2}, rule=lambda day: 0.5 + day % 1 / 9))
    optimise_kernels_once()
    epichoice.run(json.loads(sys.argv[1]), agents=500, runs=1, out=sys.argv[2])
