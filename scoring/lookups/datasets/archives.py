"""Unpacking a compressed file or an archive, within limits."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from itertools import islice
from pathlib import PurePosixPath
from typing import IO, Protocol

_MAX_LAYERS = 3  # A tar.gz that the server has gzipped once more.
_MAX_MEMBERS = 1000
_NOTICE = re.compile(r"(?:readme|licen[cs]e|copyright|copying|notice)\b|\.|.*\.(?:md5|sha\d+|asc|sig)$", re.IGNORECASE)
_DAMAGE = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile)


class _Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


def unpack(content: bytes, max_bytes: int) -> bytes:
    """The one data file in a gzip, bzip2, xz, tar or zip, or the content itself. Nothing is written to disk.

    Raises `ValueError` if it is damaged, or if any layer holds more than `max_bytes`.
    """
    for _ in range(_MAX_LAYERS + 1):
        opener = _opener(content)
        if opener is None:
            return content
        try:
            content = opener(io.BytesIO(content)).read(max_bytes + 1)
        except _DAMAGE:
            raise ValueError("the archive is damaged, cut short or encrypted") from None
        if len(content) > max_bytes:
            raise ValueError(f"it unpacks to more than {max_bytes:,} bytes")
    raise ValueError(f"it is packed more than {_MAX_LAYERS} times")


def _opener(content: bytes) -> Callable[[IO[bytes]], _Readable] | None:
    if content.startswith(b"\x1f\x8b"):
        return gzip.open
    if content.startswith(b"BZh") and content[4:10] == b"1AY&SY":
        return bz2.open
    if content.startswith(b"\xfd7zXZ\0"):
        return lzma.open
    if content.startswith(b"PK\x03\x04"):
        return _open_zip
    return _open_tar if content[257:263] in (b"ustar\0", b"ustar ") and b"\0" in content[:257] else None


def _open_zip(packed: IO[bytes]) -> IO[bytes]:
    archive = zipfile.ZipFile(packed)
    _limit_members(len(archive.infolist()))
    member = archive.getinfo(_data_file([member.filename for member in archive.infolist() if not member.is_dir()]))
    # zipfile unpacks the other methods with no limit on memory.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("the zip file uses a method other than deflate")
    return archive.open(member)


def _open_tar(packed: IO[bytes]) -> IO[bytes]:
    archive = tarfile.TarFile(fileobj=packed)
    members = list(islice(archive, _MAX_MEMBERS + 1))
    _limit_members(len(members))
    files = {member.name: member for member in members if member.isfile()}
    return tarfile.ExFileObject(archive, files[_data_file(list(files))])


def _limit_members(count: int) -> None:
    if count > _MAX_MEMBERS:
        raise ValueError(f"the archive has more than {_MAX_MEMBERS:,} members")


def _data_file(names: list[str]) -> str:
    """The only database, or else the only file that is no notice, checksum or hidden file."""
    files = [name for name in names if not _NOTICE.match(PurePosixPath(name).name[:255])]
    files = [name for name in files if name.lower().endswith(".mmdb")] or files
    if len(files) != 1:
        raise ValueError(f"the archive holds {len(files)} data files, and must hold one; unpack the one that you need")
    return files[0]
