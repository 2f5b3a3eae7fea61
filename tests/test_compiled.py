import os
import subprocess
import sys

KERNEL = """
import sys
from fragilis._util.compiled import announce_compilation, kernel

@kernel
def doubled(x):
    return 2 * x

print("ready", flush=True)
sys.stdin.read()
with announce_compilation(print):
    print(doubled(21))
"""


def test_of_two_processes_that_need_a_kernel_one_compiles_it(tmp_path):
    (tmp_path / "doubling.py").write_text(KERNEL)
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    options["env"] = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    pair = [subprocess.Popen([sys.executable, tmp_path / "doubling.py"], **options) for _ in "ab"]
    assert [process.stdout.readline() for process in pair] == ["ready\n"] * 2
    for process in pair:
        process.stdin.close()
    printed = "".join(process.stdout.read() for process in pair)
    assert [process.wait() for process in pair] == [0, 0]
    assert (printed.count("Compiling"), printed.count("42")) == (1, 2)
