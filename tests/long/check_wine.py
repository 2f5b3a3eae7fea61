"""make wine: `fragilis fit` and the embedded server, on Python for Windows under Wine.

Wine is not Windows, but it runs the Windows wheels and every branch of the code for that system.
This needs micromamba and, on Debian: wine wine64 gcc-mingw-w64-x86-64-win32
"""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.conftest import need
from tests.long import main_job
from tests.long.check_installs import build_wheel
from tests.manual import ROOT
from tests.services import Process, environment

PYTHON = "3.11"
# Extensions that are written in Rust import this function, whose library Wine 8 lacks.
BCRYPT_PRIMITIVES = """
#include <windows.h>
BOOLEAN NTAPI SystemFunction036(PVOID buffer, ULONG length);
__declspec(dllexport) BOOL WINAPI ProcessPrng(PBYTE buffer, SIZE_T length) {
    return SystemFunction036(buffer, (ULONG)length);
}
"""


class WindowsProcess(Process):
    """Its output goes through a pipe, since Python does not start under Wine if that is a file."""

    def __init__(self, command, **options):
        super().__init__(["sh", "-c", '"$@" 2>&1 | cat', "sh", *command], **options)

    def kill(self):
        """End all programs of this test's own Wine prefix, which leave the process group."""
        subprocess.run(["wineserver", "--kill"], env=self.options["env"], check=False)
        subprocess.run(["wineserver", "--wait"], env=self.options["env"], check=False)
        super().kill()


@pytest.fixture(scope="module")
def wine_environment(tmp_path_factory):
    need("wine", shutil.which("wine"))
    compiler = need("MinGW", shutil.which("x86_64-w64-mingw32-gcc"))
    prefix = tmp_path_factory.mktemp("prefix")
    variables = environment(workers=1) | {
        "WINEPREFIX": str(prefix),
        "WINEDEBUG": "-all",
        "WINEDLLOVERRIDES": "ucrtbase=n,b;mscoree,mshtml=",
        "LC_ALL": "C.UTF-8",
    }
    subprocess.run(["wine", "winecfg", "-v", "win10"], env=variables, check=True)
    library = prefix / "drive_c/windows/system32/bcryptprimitives.dll"
    if not library.exists():
        build = [compiler, "-shared", "-x", "c", "-", "-o", library, "-ladvapi32"]
        subprocess.run(build, input=BCRYPT_PRIMITIVES, text=True, check=True)
    yield variables
    subprocess.run(["wineserver", "--kill"], env=variables, check=False)


@pytest.fixture(scope="module")
def command(tmp_path_factory):
    micromamba = need("micromamba", shutil.which("micromamba"))
    folder = tmp_path_factory.mktemp("windows")
    python = folder / "python"
    create = [micromamba, "create", "--quiet", "--yes", "--prefix", python, "--platform", "win-64"]
    subprocess.run([*create, "--channel", "conda-forge", f"python={PYTHON}"], check=True)

    install = [Path(sys.executable).with_name("uv"), "pip", "install", "--quiet"]
    install += ["--python-platform", "x86_64-pc-windows-msvc", "--python-version", PYTHON]
    install += ["--constraint", ROOT / "requirements.txt", "--target", python / "Lib/site-packages"]
    subprocess.run([*install, build_wheel(folder)], check=True)
    return ["wine", python / "python.exe", "-c", "from fragilis_app.cli import main; main()"]


def test_fit(command, wine_environment, tmp_path):
    main_job.check_fit(command, tmp_path, wine_environment)


def test_the_embedded_server(command, wine_environment, tmp_path):
    def start(*arguments):
        return WindowsProcess([*command, "serve", *arguments], cwd=tmp_path, env=wine_environment)

    main_job.check_server(start)
