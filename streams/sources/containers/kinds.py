"""Which format some bytes are in, told by how they start."""

import codecs
import re
from enum import Enum
from pathlib import PurePath
from typing import NamedTuple


class Kind(Enum):
    """A format that we read. The value is its name in messages."""

    GZIP = "gzip"
    ZSTD = "Zstandard"
    BZIP2 = "bzip2"
    XZ = "xz"
    ZIP = "zip"
    TAR = "tar"
    WORKBOOK = "a workbook"
    SHEET = "a sheet"
    PARQUET = "Parquet"
    ARROW = "Arrow"
    NPY = "a NumPy array"
    VIDEO = "a video"
    PICTURE = "a picture"
    RECORDS = "text or msgpack"


COMPRESSED = (Kind.GZIP, Kind.ZSTD, Kind.BZIP2, Kind.XZ)
MEDIA = (Kind.VIDEO, Kind.PICTURE)


class Foreign(NamedTuple):
    """A format that we do not read, and what its owner can do."""

    what: str
    advice: str

    def refusal(self, name: str) -> str:
        return f"{name} is {self.what}, which is not read: {self.advice}"


_CONVERT = "convert it to JSON Lines, CSV or Parquet"
_UNPACK = "unpack it, and give the files or their folder"
_SAVE_TEXT = "save its text as plain lines or CSV"

DOCUMENT = Foreign("a Word, PowerPoint or other office document", _SAVE_TEXT)
PYTORCH = Foreign("a PyTorch file", "save the matrix with numpy.save")
_XML = Foreign("XML", "convert its records to JSON Lines or CSV")
_BINARY = Foreign("binary data of an unknown format", _CONVERT)

# The first that matches wins. Where a mark could begin a line of text, more of the header is asked.
_MARKS: list[tuple[bytes, Kind | Foreign]] = [
    (rb".{257}ustar(\x0000|  \0)", Kind.TAR),  # first, as it starts with any member's name
    (rb"\x1f\x8b", Kind.GZIP),
    (rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18", Kind.ZSTD),  # a frame, or a skippable one
    (rb"BZh[1-9](1AY&SY|\x17rE8P)", Kind.BZIP2),
    (rb"\xfd7zXZ\0|\x5d\0\0..(\xff{8}|.{5}\0{3})", Kind.XZ),  # or its forerunner, .lzma
    (rb"PK(\x03\x04|\x05\x06|\x07\x08)", Kind.ZIP),
    (rb"\xd0\xcf\x11\xe0", Kind.WORKBOOK),
    (rb"PAR1[^\t -~]", Kind.PARQUET),
    (rb"ARROW1\0\0|\xff{4}..\0\0", Kind.ARROW),
    (rb"\x93NUMPY", Kind.NPY),
    (rb"\xff\xd8\xff|\x89PNG|GIF8[79]a|RIFF....WEBP|BM....\0{4}|II[*+]\0|MM\0[*+]", Kind.PICTURE),
    (rb"\0...ftypavi[fs]|\0\0\0\x0cjP  |P[56]\s(#[^\n]*\n)*\d+\s\d+\s(255|65535)\s", Kind.PICTURE),
    (rb"\0...ftyp(hei[cxms]|mif1)", Foreign("a HEIC picture", "convert it to JPEG or PNG")),
    (
        rb"\0...ftypM4[AB]|ID3[\2-\4]\0|fLaC[\0\x80]|RIFF....WAVE|FORM....AIF|\xff[\xfb\xf3\xf2\xf1]"
        rb"|OggS.{24}(\x01vorbis|OpusHead|\x7fFLAC)",
        Foreign("audio", "give a transcript as plain lines, or its embeddings as .npy"),
    ),
    (rb"\0...ftyp|\x1a\x45\xdf\xa3|RIFF....AVI |FLV\x01|\0\0\x01\xba|OggS\0", Kind.VIDEO),
    (rb"\x30\x26\xb2\x75\x8e\x66|YUV4MPEG2 |G[@-_].{186}(G[\0-\x1f@-_].{186}){7}", Kind.VIDEO),
    (rb"%PDF-\d", Foreign("a PDF", _SAVE_TEXT)),
    (rb"\{\\rtf1", Foreign("an RTF document", _SAVE_TEXT)),
    (rb"SQLite format 3\0", Foreign("an SQLite database", "export a table: sqlite3 -csv -header")),
    (rb".{8}DUCK.\0\0", Foreign("a DuckDB database", "export a table as Parquet")),
    (rb"Obj\x01", Foreign("an Avro file", "convert it to JSON Lines, as avro-tools tojson does")),
    (rb"ORC[^\t\r -~]{1,2}[\0-\x08]|ORC[\0-\x08\x0e-\x1f]|ORC.\0\0", Foreign("ORC", _CONVERT)),
    (rb"PARE[^\t -~]", Foreign("encrypted Parquet", "save it without encryption")),
    (rb"FEA1\0", Foreign("Feather of version 1", "save it as Parquet or as Feather of version 2")),
    (rb"\x89HDF\r\n", Foreign("HDF5", "save the matrix with numpy.save, or the table as Parquet")),
    (rb"MATLAB \d\.\d MAT", Foreign("a MATLAB file", "save the matrix as CSV or .npy")),
    (rb"RD[AX][23]\n|X\n\0\0\0[\2\3]", Foreign("R data", _CONVERT)),
    (rb"\$FL[23]@|<stata_dta>", Foreign("SPSS or Stata data", _CONVERT)),
    (
        rb"\x80[\2-\5]",
        Foreign("a Python pickle", "loading one can run code, so save it as Parquet or .npy"),
    ),
    (rb"7z\xbc\xaf\x27\x1c", Foreign("a 7z archive", _UNPACK)),
    (rb"Rar!\x1a\x07", Foreign("a RAR archive", _UNPACK)),
    (rb"\x04\x22\x4d\x18", Foreign("LZ4 data", "pipe it in through lz4 -dc")),
    (rb"\xff\x06\0\0sNaPpY|\x82SNAPPY", Foreign("Snappy data", "unpack it first")),
    (rb"\x1f\x9d", Foreign("data packed by compress", "pipe it in through gzip -dc")),
    (
        rb"(:[^\n]*\n\s*)?((event|id): [^\n]*\n)*data: ?[{\[]",
        Foreign("a dump of server-sent events", "keep their data: sed -n 's/^data: //p'"),
    ),
    (
        rb"--\s+(--\s+)?(MySQL|MariaDB|PostgreSQL database) dump",
        Foreign("an SQL dump", "load it, and export the table as CSV"),
    ),
    (
        rb"(\d+ \d+\r?\n)?([^\s\d.-]\S*( -?\d+\.\d+(e-?\d+)?){4,}+\s+){2}",
        Foreign("a list of word vectors", "separate its cells by tabs, and give --vector-field"),
    ),
    (
        rb"version https://git-lfs",
        Foreign("a Git LFS pointer", "fetch the file itself with git lfs pull"),
    ),
]
_PATTERNS = [(re.compile(mark, re.DOTALL), kind) for mark, kind in _MARKS]

_PROLOGUE = rb"[\s\xef\xbb\xbf\xfe\xff]*+(<\?xml[^>]*>\s*)?+(<!--.*?-->\s*)*+"
_HTML_START = re.compile(_PROLOGUE + rb"<(!doctype html|html|head)[\s>]", re.DOTALL | re.IGNORECASE)
_XML_START = re.compile(
    _PROLOGUE + rb"(?(1)|<(!DOCTYPE |(rss|feed|svg)[\s>]|[\w:]+\s[^>]*xmlns|\w+>\s*\n\s*<\w))",
    re.DOTALL,
)
# Arrays and maps, down to a first string.
_MSGPACK_START = re.compile(
    rb"([\x80-\x9f]|[\xdc\xde]..|[\xdd\xdf]....)(\xc0*([\x80-\x9f]|[\xdc\xde]..|[\xdd\xdf]....))*"
    rb"([\xa1-\xbf]|\xd9.)[ -~\xc2-\xf4]",
    re.DOTALL,
)
# Without those that some tables use between cells, and the escape of coloured logs.
_CONTROL = re.compile(rb"[\0\2-\x08\x0e-\x1a\x1c\x1d]")

# Some of these have no mark, and a damaged one may have lost it.
_VIDEO_SUFFIXES = re.compile(r"\.(mp4|m4v|mov|webm|mkv|avi|flv|mpe?g|ts|ogv|wmv|mjpe?g|h26[45])")


def kind_of(head: bytes, name: str = "") -> Kind | Foreign:
    """`head` is the first bytes. The name counts only where they cannot tell."""
    suffix = PurePath(name).suffix.lower()
    if suffix in (".mjpg", ".mjpeg") and head.startswith(b"\xff\xd8"):  # JPEGs, end to end
        return Kind.VIDEO
    for pattern, kind in _PATTERNS:
        if pattern.match(head):
            return kind
    narrow = head.replace(b"\0", b"")  # markup may be in UTF-16
    if _HTML_START.match(narrow):
        return Foreign("HTML", "if a download gave this page, fetch the data itself")
    if _XML_START.match(narrow) or (suffix == ".xml" and narrow.lstrip().startswith(b"<")):
        return _XML
    if _VIDEO_SUFFIXES.fullmatch(suffix):
        return Kind.VIDEO
    may_be_msgpack = _MSGPACK_START.match(head) or suffix in (".msgpack", ".mpk")
    return _BINARY if not may_be_msgpack and _is_binary(head) else Kind.RECORDS


def _is_binary(head: bytes) -> bool:
    """Text may have a stray control byte, or a run of zeros where its writer crashed."""
    is_suspect = 25 * len(_CONTROL.findall(head)) > len(head) or b"\0" in head[:16]
    if not is_suspect or re.search(rb'(^|[\n\0])\[?\{"\w+"', head):
        return False
    starts_as_text = re.match(rb"[ -~\t\r\xef\xbb\xbf]{2,}\n[^\0-\x08\x0e-\x1f]{16}", head)
    return not (starts_as_text or _is_wide_text(head))


def _is_wide_text(head: bytes) -> bool:
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)):
        return True
    for encoding in ("utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"):
        text = "".join(head.decode(encoding, "replace").split())
        faults = sum(letter == "\ufffd" or not letter.isprintable() for letter in text)
        if re.search("[ -~]", text) and faults <= 1 + len(text) // 50:
            return True
    return False
