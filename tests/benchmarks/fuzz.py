"""Coverage-guided fuzzing of one parser: python -m tests.benchmarks.fuzz FORMAT [libFuzzer flags].

FORMAT is nfg, gam, gamut, txt, csv, json, npz, npy, xlsx, graph, counts, start, weights,
preferences or agent.
It needs `pip install atheris`.
Anything but a game or an InputError, a warning included, is a finding.
"""

import contextlib
import io
import sys
import tempfile
import warnings
import zipfile
from itertools import product
from pathlib import Path

import atheris
import numpy as np

with atheris.instrument_imports(include=["mpine"]):
    import mpine
    from mpine.formats import counts, market_files, numpy_files, registry, rows
    from mpine.formats.gambit import gamut  # noqa: F401
    from mpine.formats.native import npz_game
    from mpine.formats.sheets import choose, xlsx
    from mpine.graphs import graph_files
    from mpine.methods.consensus import given_start
    from mpine.reading import python_files, text
    from mpine.reading.graph_options import graph_options
    from mpine.run import communication

from tests import tables
from tests.running import EXAMPLES

FORMAT = sys.argv[1]
BETWEEN = b"\n--member--\n"
SCRATCH = Path(tempfile.mkdtemp(prefix="mpine-fuzz-"), "input")
GAMES = [
    mpine.read_game(EXAMPLES / "inspection.csv"),
    mpine.family("intersection:players=3"),
    mpine.family("random:players=2,actions=3"),
    mpine.family("cournot:players=3"),
]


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


def parse_for_each_game(data):
    """An input that is read against a game's players and actions."""
    SCRATCH.write_bytes(data)
    for game in GAMES[: 3 if FORMAT == "counts" else None]:
        with contextlib.suppress(mpine.InputError):
            if FORMAT == "counts":
                games = {"a": game, "b": game} if b"game" in data else {"a": game}
                options = counts.CountOptions("lab" if b"lab" in data else None)
                options = options._replace(
                    count_column="N" if len(data) % 7 == 0 else None,
                    codes="1=go,0=stop" if len(data) % 5 == 0 else None,
                )
                counts.observed(SCRATCH, games, options, len(games) == 1)
            elif FORMAT == "weights":
                rows.read_weights(SCRATCH, game.outline.players)
            else:
                everyone = np.arange(game.n_players)
                given_start.given_start(str(SCRATCH), game.outline, game.outline.actions, everyone)


def parse(data):
    options = text.ReadOptions(
        zero_sum=len(data) % 4 == 0,
        layout=[*choose.LAYOUTS, *[None] * 16][len(data) % 23],
        header={0: True, 1: False}.get(len(data) % 7),
        row_labels={0: True, 1: False}.get(len(data) % 11),
    )
    with contextlib.suppress(mpine.InputError):
        if FORMAT in ("npz", "xlsx"):
            file = io.BytesIO(data) if data.startswith(b"PK") else zipped(data)
            (npz_game.read_npz if FORMAT == "npz" else xlsx.read_xlsx)(file, options).fingerprint()
        elif FORMAT in ("counts", "start", "weights"):
            parse_for_each_game(data)
        elif FORMAT == "preferences":
            SCRATCH.write_bytes(data)
            market_files.holds_preferences(SCRATCH, options)
            market_files.read_preferences(SCRATCH, options).fingerprint()
        elif FORMAT == "agent":
            str(python_files.Reference.of(data.decode("latin-1")))
        elif FORMAT == "npy":
            numpy_files.read_npy(io.BytesIO(data), options)
        elif FORMAT == "graph" and len(data) % 2:
            columns = {0: "1,2", 1: "from,to,km", 2: "3"}.get(len(data) % 13)
            told = graph_options(columns, "sum" if len(data) % 5 == 0 else None)
            graph = graph_files.parse_graph(text.decode(data, None, []), options=told)
            mpine.family("random:actions=1", graph=graph)
        elif FORMAT == "graph":
            names = ["1", "player 1", "c", "player 3"]
            graph = graph_files.parse_graph(
                text.decode(data, None, []), {*names, "0", "2", "3", "4"}
            )
            communication.users_wiring(graph, names)
        else:
            registry.FORMATS[FORMAT].parse(text.decode(data, None, []), options)


def samples():
    yield from (path.read_bytes() for path in EXAMPLES.iterdir() if path.is_file())
    yield b"# Players: 2\n# Actions: 1 2\n[1 1] : [ 2.0 0 ]\n[1 2] : [ 0 3 ]"
    yield b'c: x,l,r\nu,"1,2,3","4,5,6"\n\nc: y,r,l\nu,"7,8,9","0,1,2"'
    yield b"game,lab,player,action,count\na,x,0,go,1.068\nb,y,1,stop,3\nTotal,,,,4"
    yield b"Title\n\nplayer;stop;go\n2;80%;20%\n0;0,1;0,9\n1;1/2;1/2"
    yield b"round,player 0,player 1_choice\n1,go,stop\n2,NA,go"
    yield b",0,1,2\n0,0,0.2,0\n1,0.2,0,0.25\n2,0,0.25,0"
    yield b'{"player 0": [0.2, 0.8], "player 1": {"stop": 0.1, "go": 0.9}}'
    yield b"a.py:Play(step=0.1, name='x', sizes=(1, -2))"
    yield b'NFG 1 R "" {"a""b""c"}{1 2 1}{{"" 1.25,2,3}{"x" 1/2 1e3 0}}1 2'
    yield b"3 2 2 2 " + b"1.25 2.13 0.37 1.26 " * 6
    yield b"sep=;\nA;1;2\n1;1,5;2\n2;3;1.234\n\nB;1;2\n1;(1);2%\n2;3;$4"
    for seed, case in enumerate(product(tables.LAYOUTS, tables.LABELS)):
        kind = tables.TEXTS[seed % len(tables.TEXTS)]
        yield tables.as_text(tables.table_case(seed, *case)[0], kind)[1].encode()
    yield b"# a\n0 1 {'weight': 2}\n(0, 1) 2 {}"
    yield b",a,b\na,0,1\nb,1,0"
    yield b"%%MatrixMarket matrix coordinate real symmetric\n4 4 2\n2 1 0.5\n4 3 1"
    yield b'graph [ node [ id 0 label "c" ] node [ id 1 ] edge [ source 0 target 1 weight 2 ] ]'
    yield b'<graphml><graph><node id="c"/><edge source="c" target="1"/></graph></graphml>'
    yield b"4 5\n1 2\n2 3\n3 4\n4 1\n1 3"
    yield b"% bip unweighted\n% 2 3 1\n1 1 2 99\n2 1 1 99"
    yield b"c x\np edge 3 2\ne 1 2\ne 2 3"
    yield b'*Vertices 2\n1 "a"\n2 "b"\n*Edges\n1 2 0.5'
    yield b"Title\nid,from,to,km\n1,#a,b,2\n#a,c,d,3"
    yield b"p,q,r\n0,1,0\n1,0,2\n0,2,0"
    yield (
        b'<gexf xmlns="http://www.gexf.net/1.2draft" version="1.2"><graph><nodes><node id="a"/>'
        b'<node id="b"/></nodes><edges><edge source="a" target="b" weight="2"/></edges>'
        b"</graph></gexf>"
    )
    yield b"participant.code,a.1.player.go,a.2.player.id_in_group,a.2.player.go\nk,1,2,0"
    yield b"250101_0900\t1\ts\tPeriod\tSubject\tChoice\tN\n250101_0900\t1\ts\t1\t1\t1\t2"
    yield b"player,action,value,payoff,regret\nrow,comply,1,2,0\ncolumn,visit,1,0,0"
    yield b"Men\nann: x, y\nbo: y > x\n\nx,bo,ann\ny"
    yield b"V,2\n\nd,a,b\na,,4\nb,6,"
    if FORMAT in ("json", "npz"):
        for game in (GAMES[-1], mpine.Game({(0, 0): -np.eye(2), (1, 0): np.eye(2)})):
            registry.WRITERS[f".{FORMAT}"](game, file := io.BytesIO())
            yield unzipped(file.getvalue()) if FORMAT == "npz" else file.getvalue()
    file = io.BytesIO()
    if FORMAT == "npy":
        np.save(file, np.ones((2, 3, 2)))
    elif f".{FORMAT}" in registry.WRITERS:
        registry.WRITERS[f".{FORMAT}"](mpine.family("matching:players=3,receivers=1"), file)
    elif FORMAT == "xlsx":
        import openpyxl

        book = openpyxl.Workbook()
        for row in ([None, "L", "R"], ["T", 1, "2,5"], [], ["T", 3, "=4"]):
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
