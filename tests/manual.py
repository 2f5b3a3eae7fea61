"""The manual's pages, and running their examples.

Each block of `python` is run, and each of `sh` that a block of `output` follows. `make manual`
writes what they print and draw into the pages.
"""

import contextlib
import io
import os
import re
import runpy
import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path

from typer.testing import CliRunner

from fragilis_app.cli import app
from tests import manual_reference
from tests.services import Server

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
ADDRESS = "http://127.0.0.1:8000"
_EXAMPLE = re.compile(
    r"```(sh|python)\n((?:(?!```).)*)```(?:\n\n```output\n((?:(?!```).)*)```)?", re.S
)


def blocks(language, text):
    return re.findall(rf"```{language}\n(.*?)```", text, re.S)


def _printed(language, code):
    if language == "python":
        Path("example.py").write_text(code)
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            runpy.run_path("example.py")
        return printed.getvalue()
    printed = ""
    for line in code.replace("\\\n", "").splitlines():
        if line.startswith("fragilis "):  # in this process, which saves seconds
            ended = CliRunner().invoke(app, shlex.split(line)[1:], env={"COLUMNS": "140"})
            assert ended.exit_code == 0, (line, ended.exception)
            printed += re.sub("Compiling .*\n", "", ended.output)
        else:
            variables = os.environ | {"no_proxy": "*"}
            printed += subprocess.check_output(["bash", "-ec", line], env=variables, text=True)
    return printed


def examples_of(page):
    """Those that can be run: all Python, and the commands whose output is shown."""
    return [m for m in _EXAMPLE.finditer(page.read_text()) if m[1] == "python" or m[3] is not None]


def outputs(page, server, folder):
    """What each of its examples prints, in a folder that has the files that they name."""
    for name in ("fragilis/examples", "examples/unit_1"):
        shutil.copytree(ROOT / name, folder / name)
    shutil.copy(ROOT / "fragilis/examples/example.csv", folder / "runs.csv")
    try:
        with contextlib.chdir(folder):
            codes = [(m[1], m[2].replace(ADDRESS, str(server.base_url))) for m in examples_of(page)]
            return [re.sub(r"[ \r]+\n", "\n", _printed(*code)).strip("\n") + "\n" for code in codes]
    finally:
        for noun in ("plants", "components"):
            for item in server.get(f"/v1/{noun}").json()["items"]:
                server.delete(f"/v1/{noun}/{item['name']}")


def drawn(page, folder):
    """The pictures that it shows, and its examples have saved."""
    return [path for path in folder.glob("*.svg") if f"]({path.name})" in page.read_text()]


def main():
    from tests import manual_pictures  # which needs the tools of the page's tests

    with tempfile.TemporaryDirectory() as scratch, Server(Path(scratch, "data")) as server:
        for path, text in manual_reference.pages().items():
            path.write_text(text)
        manual_pictures.save_pictures(server, ROOT / "docs")
        for page in PAGES:
            text, folder = page.read_text(), Path(tempfile.mkdtemp(dir=scratch))
            pairs = zip(examples_of(page), outputs(page, server, folder), strict=True)
            for example, printed in reversed(list(pairs)):
                if example[3] is not None:
                    text = text[: example.start(3)] + printed + text[example.end(3) :]
            page.write_text(text)
            for picture in drawn(page, folder):
                shutil.copy(picture, page.parent)


if __name__ == "__main__":
    main()
