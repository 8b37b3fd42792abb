"""A worker that compiled a kernel in the middle of a fit would stall for seconds."""

import subprocess
import sys

CHECK = """
import sys
from numba.core.dispatcher import Dispatcher
import solver
from app.examples import EXAMPLES
from solver.spec import Options
from solver.warmup import compile_kernels

def loaded():
    modules = [module for name, module in list(sys.modules.items()) if name.startswith("solver.")]
    kernels = [each for module in modules for each in vars(module).values() if isinstance(each, Dispatcher)]
    return {(kernel.__name__, signature) for kernel in kernels for signature in kernel.signatures}

compile_kernels()
before = loaded()
for example in EXAMPLES.values():
    generated = example.generate(0)
    spec = generated.library_spec().model_copy(update={"options": Options(starts=2, max_iterations=6)})
    solver.fit(spec, generated.files)
compile_kernels(lambda: sys.exit("announced with nothing to compile"))
sys.exit(str(loaded() - before) if loaded() - before or not before else 0)
"""


def test_no_fit_needs_a_kernel_that_the_warm_up_left_out():
    finished = subprocess.run([sys.executable, "-c", CHECK], capture_output=True, text=True, check=False)
    assert finished.returncode == 0, finished.stderr
