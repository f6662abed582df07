"""A registry's Protobuf schemas as descriptors.

Confluent's registry gives them compiled, in base64. Others give the text of a .proto file.
"""

import base64
import importlib
import re
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import grpc_tools
from google.protobuf import descriptor_pool
from google.protobuf.descriptor import FileDescriptor
from google.protobuf.descriptor_pb2 import FileDescriptorProto, FileDescriptorSet

_MAIN = "registered-schema.proto"
_BUILT_IN = re.compile(r"(google/(protobuf|type)|confluent(/types?)?)/\w+\.proto")
_IMPORT = re.compile(r"""\bimport\s+(?:public\s+|weak\s+)?["']([^"']+)["']""")
_PATIENCE = 60


def is_built_in(name: str) -> bool:
    """Whether serialisers take this file for granted, and so need not register it."""
    return bool(_BUILT_IN.fullmatch(name)) and _built_in(name) is not None


def file_descriptor(
    schema: str, references: Mapping[str, str]
) -> tuple[FileDescriptor, FileDescriptorProto]:
    """A schema in a pool of its own, since two versions use the same names, and its outline."""
    files: dict[str, FileDescriptorProto] = {}
    for name, text in {**references, _MAIN: schema}.items():
        compiled = _decoded(text)
        for needed in compiled.dependency if compiled else _IMPORT.findall(text):
            _add_built_in(needed, files)
        files[name] = compiled or _compiled(text, files)
        files[name].name = name
    pool = descriptor_pool.DescriptorPool()
    for file in files.values():
        pool.Add(file)
    return pool.FindFileByName(_MAIN), files[_MAIN]


def _decoded(text: str) -> FileDescriptorProto | None:
    try:
        data = base64.b64decode(text, validate=True)
    except ValueError:
        return None
    return FileDescriptorProto.FromString(data)


def _compiled(text: str, imports: Mapping[str, FileDescriptorProto]) -> FileDescriptorProto:
    """protoc has a process to itself, since it writes its complaints to standard error."""
    with tempfile.TemporaryDirectory(prefix="sievecast-") as name:
        folder = Path(name)
        (folder / _MAIN).write_text(text, "utf-8")
        (folder / "in").write_bytes(FileDescriptorSet(file=imports.values()).SerializeToString())
        options = ["--proto_path=.", "--descriptor_set_in=in", "--descriptor_set_out=out"]
        command = [sys.executable, "-m", f"{grpc_tools.__name__}.protoc", *options, _MAIN]
        run = subprocess.run(command, cwd=folder, capture_output=True, timeout=_PATIENCE)
        if run.returncode < 0:  # killed, which says nothing about the schema
            run.check_returncode()
        if run.returncode:
            raise ValueError(" ".join(run.stderr.decode(errors="replace").split()))
        return FileDescriptorSet.FromString((folder / "out").read_bytes()).file[0]


def _add_built_in(name: str, files: dict[str, FileDescriptorProto]) -> None:
    if name not in files and _BUILT_IN.fullmatch(name) and (file := _built_in(name)):
        for needed in file.dependency:
            _add_built_in(needed, files)
        files[name] = file


def _built_in(name: str) -> FileDescriptorProto | None:
    package = "confluent_kafka.schema_registry." if name.startswith("confluent/") else ""
    with suppress(ImportError):
        module = importlib.import_module(f"{package}{name[:-6].replace('/', '.')}_pb2")
        return FileDescriptorProto.FromString(module.DESCRIPTOR.serialized_pb)
    return None
