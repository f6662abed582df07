"""Small archives, workbooks and pictures, made in memory."""

import io
import tarfile
import zipfile
from xml.sax.saxutils import escape

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from PIL import Image

from streams.records.record import Broken, Post
from streams.sources.files import Files

_SPREADSHEET = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
_RELATIONS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"


def read_path(path):
    """The posts, and the rejections as lines."""
    found = [(at, one) for at, outcomes in Files([str(path)]) for one in outcomes]
    rejected = [f"{at}: {one.detail}" for at, one in found if isinstance(one, Broken)]
    return [one for _, one in found if isinstance(one, Post)], rejected


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(out := io.BytesIO(), "w", method) as archive:
        for name, data in files.items():
            archive.writestr(zipfile.ZipInfo(name), data, method)
    return out.getvalue()


def tarred(files):
    with tarfile.open(fileobj=(out := io.BytesIO()), mode="w") as archive:
        for name, data in files.items():
            info = tarfile.TarInfo(name)
            info.size = len(data)
            archive.addfile(info, io.BytesIO(data))
    return out.getvalue()


def saved(save, *arguments, **options):
    save(out := io.BytesIO(), *arguments, **options)
    return out.getvalue()


def parquet(columns, **options):
    return saved(lambda out: pq.write_table(pa.table(columns), out, **options))


def picture(format="PNG", seed=0, frames=1, **options):
    pixels = np.random.default_rng(seed).integers(256, size=(frames, 4, 6, 3), dtype=np.uint8)
    first, *rest = (Image.fromarray(one.repeat(8, 0).repeat(8, 1)) for one in pixels)
    options |= {"save_all": True, "append_images": rest} if rest else {}
    return saved(first.save, format, **options)


def workbook(sheets, hidden=()):
    """A sheet maps cells such as B2 to text, a number, or a date as a tuple of its serial."""

    def cell(at, value):
        if isinstance(value, str):
            return f'<c r="{at}" t="inlineStr"><is><t>{escape(value)}</t></is></c>'
        style, number = (1, value[0]) if isinstance(value, tuple) else (0, value)
        return f'<c r="{at}" s="{style}"><v>{number}</v></c>'

    files, listed, links = {}, "", ""
    for n, (name, cells) in enumerate(sheets.items()):
        state = "hidden" if name in hidden else "visible"
        listed += f'<sheet name="{name}" sheetId="{n + 1}" state="{state}" r:id="r{n}"/>'
        target = f"worksheets/{n}.xml"
        links += f'<Relationship Id="r{n}" Type="{_RELATIONS}/worksheet" Target="{target}"/>'
        rows = "".join(f"<row>{cell(*pair)}</row>" for pair in cells.items())
        files[f"xl/{target}"] = f"<worksheet><sheetData>{rows}</sheetData></worksheet>"
    top = f'<Relationship Id="r" Type="{_RELATIONS}/officeDocument" Target="xl/workbook.xml"/>'
    spaces = f'xmlns="{_SPREADSHEET}" xmlns:r="{_RELATIONS}"'
    styles = '<cellXfs><xf numFmtId="0"/><xf numFmtId="22"/></cellXfs>'
    return zipped(
        {
            "_rels/.rels": f"<Relationships>{top}</Relationships>",
            "xl/workbook.xml": f"<workbook {spaces}><sheets>{listed}</sheets></workbook>",
            "xl/_rels/workbook.xml.rels": f"<Relationships>{links}</Relationships>",
            "xl/styles.xml": f"<styleSheet>{styles}</styleSheet>",
            **files,
        }
    )
