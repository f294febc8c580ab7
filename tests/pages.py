"""The examples in the README and the docs, run as a reader would run them.

`python -m tests.pages PAGE...` rewrites the output that those pages show, and their figures. The
title of a figure names the file that the page's examples draw.
"""

import os
import re
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.running import ROOT, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
_BLOCK = re.compile(r"^```(\w+)(?: (\S+))?\n(.*?)^```\n", re.MULTILINE | re.DOTALL)
# These install things, or need a cluster.
_NOT_RUN = re.compile(r"launch/|pip install|module load|sbatch|qsub")


def _shell(command, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = run(["bash", "-c", command], cwd=folder, env={"PATH": path})
    assert done.returncode in (0, 3), f"{command}\n{done.stderr}"
    return done.stdout


def rerun(text, folder):
    """The page with the output that its examples give now. A block with a name is a file."""
    (folder / "docs").symlink_to(ROOT / "docs")
    printed = []

    def block(match):
        kind, name, body = match.groups()
        if name:
            (folder / name).write_text(body)
        elif kind == "python":
            (folder / "example.py").write_text(body)
            printed.append(_shell("python example.py", folder))
        elif kind == "output":
            body = printed.pop()
        elif kind == "sh" and not _NOT_RUN.search(body):
            for command in body.splitlines():
                _shell(command, folder)
        elif kind == "console":
            commands = re.findall(r"^\$ (.*)", body, re.MULTILINE)
            body = "".join(f"$ {command}\n{_shell(command, folder)}" for command in commands)
        return f"```{kind}{f' {name}' if name else ''}\n{body}```\n"

    return _BLOCK.sub(block, text)


def outputs_in(text):
    """What each command or program is shown to print."""
    bodies = [body for kind, _, body in _BLOCK.findall(text) if kind in ("console", "output")]
    return [each for body in bodies for each in re.split(r"^\$ .*\n", body, flags=re.MULTILINE)]


def figures_in(text):
    """Where each is kept, and where the examples draw it."""
    return re.findall(r'!\[[^\]]*\]\((\S+) "(\S+)"\)', text)


def tables_in(text):
    return [body for kind, _, body in _BLOCK.findall(text) if kind == "table"]


if __name__ == "__main__":
    for page in map(Path, sys.argv[1:]):
        with TemporaryDirectory() as scratch:
            page.write_text(rerun(page.read_text(), Path(scratch)))
            for kept, drawn in figures_in(page.read_text()):
                shutil.copy(Path(scratch, drawn), page.parent / kept)
