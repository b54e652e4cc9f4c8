"""Compression, archives, limits, and files that are not networks."""

import bz2
import gzip
import io
import lzma
import pickle
import tarfile
import zipfile

import pytest

import jaxcascade as jc
from jaxcascade.formats.text import _unpack

EDGES = b"1 2\r\n2 3\r\n"


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def tarred(members):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:bz2") as archive:
        for name, data in members.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(data)
            archive.addfile(entry, io.BytesIO(data))
    return buffer.getvalue()


PACKERS = [gzip.compress, bz2.compress, lzma.compress, lambda data: zipped({"e.txt": data})]


@pytest.mark.parametrize(
    "contents",
    [
        *(pack(EDGES) for pack in PACKERS),
        zipped({"a/e.txt.gz": gzip.compress(EDGES), "__MACOSX/._e": b"x", "readme.html": b"x"}),
        zipped({"road.edges": EDGES, "road.txt": b"About these roads"}),
        tarred({"x/out.x": EDGES, "x/meta.x": b"name: x", "x/README.x": b"x"}),
    ],
    ids=["gzip", "bz2", "xz", "zip", "Finder", "with a description", "KONECT"],
)
def test_packed_files_are_known_by_their_contents(read, edges, contents):
    assert edges(read(contents, "misnamed.csv")) == {(1, 2): 1, (2, 3): 1}


def test_a_netzschleuder_archive_keeps_isolated_nodes_and_attributes(read):
    members = {
        "edges.csv": "# source, target\n0,1\r\n",
        "nodes.csv": '# index, name, _pos\n2,Cy,"array([1, 2])"\n0,Al,x\n1,Bo,y\n',
        "gprops.csv": "# prop_name, value\n",
    }
    network = read(zipped(members))
    assert network.degrees.tolist() == [1, 1, 0]
    assert network.attributes["name"].tolist() == ["Al", "Bo", "Cy"]
    assert network.notes == ("ignored 'gprops.csv' in the archive",)


@pytest.mark.parametrize("pack", PACKERS, ids=["gzip", "bz2", "xz", "zip"])
def test_unpacking_stops_at_the_limit(read, monkeypatch, pack):
    monkeypatch.setattr(_unpack, "EXPANSION_ALLOWANCE", 2**16)
    with pytest.raises(jc.InputError, match="unpacks to more than"):
        read(pack(b"1 2\n" * 2**17))


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (gzip.compress(EDGES)[:-6], "Cannot unpack"),
        (zipped({"e.txt": EDGES})[:-9], "Cannot unpack"),
        (zipped({"a.gml": b"", "b.gml": b""}), "holds 'a.gml', 'b.gml'"),
        (zipped({}), "holds no data"),
        (zipped({"[Content_Types].xml": b""}), "save it as CSV"),
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(EDGES)))), "more than 3 deep"),
        (pickle.dumps([(1, 2)]), "pickle"),
        (b"1 2\n\x00\x01\x02 3 4 5 6 7 8 9", "line 2 has a NUL"),
        (b"version https://git-lfs\nsize 12\n", "LFS pointer"),
        (b"1 " * 2**21 + b"1", "over 4 MiB"),
    ],
    ids=range(10),
)
def test_what_is_no_network_is_named(read, contents, message):
    with pytest.raises(jc.InputError, match=message):
        read(contents)


def test_a_wrong_path_gets_a_suggestion(file, tmp_path):
    file(EDGES, "roads.csv")
    with pytest.raises(jc.InputError, match=r"no file .*raods\.csv; did you mean .*roads\.csv"):
        jc.as_network(tmp_path / "raods.csv")
    with pytest.raises(jc.InputError, match=r"is a folder; give a file, such as .*roads\.csv"):
        jc.as_network(tmp_path)
