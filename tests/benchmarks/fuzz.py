"""Coverage-guided fuzzing of one parser: python -m tests.benchmarks.fuzz FORMAT [libFuzzer flags].

FORMAT is nfg, gam, txt, csv, json, npz, xlsx or edges; it needs `pip install atheris`. Anything but
a game or an InputError, a warning included, is a finding.
"""

import contextlib
import io
import sys
import tempfile
import warnings
import zipfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["mpine"]):
    import mpine
    from mpine.formats import edges, native_npz, registry, text, xlsx

from tests.running import EXAMPLES

FORMAT = sys.argv[1]
BETWEEN = b"\n--member--\n"


def unzipped(data):
    """An archive as plain members, so that mutations reach them instead of failing a checksum."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return BETWEEN.join(n.encode() + b"\n" + archive.read(n) for n in archive.namelist())


def zipped(data):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive, warnings.catch_warnings(action="ignore"):
        for member in data.split(BETWEEN):
            name, _, content = member.partition(b"\n")
            archive.writestr(name[:99].replace(b"\0", b"").decode("latin-1") or "_", content)
    return file


def parse(data):
    options = text.ReadOptions(zero_sum=len(data) % 4 == 0)
    with contextlib.suppress(mpine.InputError):
        if FORMAT in ("npz", "xlsx"):
            file = io.BytesIO(data) if data.startswith(b"PK") else zipped(data)
            (native_npz.read_npz if FORMAT == "npz" else xlsx.read_xlsx)(
                file, options
            ).fingerprint()
        elif FORMAT == "edges":
            edges.parse_edges(text.decode(data, None, []), ["1", "player 1", "c", "player 3"])
        else:
            registry.TEXT_PARSERS[f".{FORMAT}"](text.decode(data, None, []), options)


def samples():
    yield from (path.read_bytes() for path in EXAMPLES.iterdir())
    yield b'NFG 1 R "" {"a""b""c"}{1 2 1}{{"" 1.25,2,3}{"x" 1/2 1e3 0}}1 2'
    yield b"3 2 2 2 " + b"1.25 2.13 0.37 1.26 " * 6
    yield b"sep=;\nA;1;2\n1;1,5;2\n2;3;1.234\n\nB;1;2\n1;(1);2%\n2;3;$4"
    file = io.BytesIO()
    if f".{FORMAT}" in registry.WRITERS:
        registry.WRITERS[f".{FORMAT}"](mpine.family("matching:players=3,receivers=1"), file)
    elif FORMAT == "xlsx":
        import openpyxl

        book = openpyxl.Workbook()
        for row in ([None, "L", "R"], ["T", 1, "2,5"], [], ["T", 3, 4]):
            book.active.append(row)
        book.save(file)
    yield file.getvalue()
    if FORMAT in ("npz", "xlsx"):
        yield unzipped(file.getvalue())


if __name__ == "__main__":
    corpus = Path(tempfile.mkdtemp(prefix="mpine-fuzz-"))
    for number, sample in enumerate(samples()):
        (corpus / str(number)).write_bytes(sample)
    warnings.simplefilter("error")
    atheris.Setup([sys.argv[0], str(corpus), f"-artifact_prefix={corpus}/", *sys.argv[2:]], parse)
    atheris.Fuzz()
