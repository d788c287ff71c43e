"""Fuzzes the file reader: any bytes give entries in order, or one `FileUnreadable`, and nothing that cannot be printed.

python -m fuzz.files -max_total_time=120
"""

import json
import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["streams", "schemas"]):
    from schemas import EventRejected, Ignored
    from streams.offline.files.options import FileOptions, FileUnreadable
    from streams.offline.files.reading import read_file

_SEEDS = [
    b"",
    b"Title\nid,user,date,time,amount,currency,items,label,labelled_at\n1,2,14/03/2026,3:30 PM,753,usd,2,1,46095.5\n",
    b"sep=;\ntype;email;created;total;phone;referral.credit;metadata\n"
    b'order;a@b.org;14 Mar 2026 1:00 CET;"1.234,5";1E+3;2;{}\n',
    b'{"type": "order", "order_id": 1, "amount": "$7.53", "occurred_at": "2026/3/4 10:00", "label": 0}\n'
    b'{"email": "a"}\n',
    b'[\n {"email": "a@b.org", "metadata": {"a": ["\\"]"]}},\n {\n  "Email Address": "b@b.org", "ts": 1\n }\n]\n',
    "email\tip\r\na@b.org\t203.0.113.7\r\n".encode("utf-16"),
]
_OPTIONS = [
    FileOptions(),
    FileOptions(amounts="major", dates="day-first"),
    FileOptions(type="order", amounts="minor", decimal="comma", encoding="cp932"),
    FileOptions(amounts="major", mapped={"label": "metadata.a", "metadata.b": "email"}),
]


def _content(source: atheris.FuzzedDataProvider) -> bytes:
    """A real file with a few stretches replaced."""
    content = bytearray(source.PickValueInList(_SEEDS))
    for _ in range(source.ConsumeIntInRange(1, 4)):
        start = source.ConsumeIntInRange(0, len(content))
        end = start + source.ConsumeIntInRange(0, 8)
        content[start:end] = source.ConsumeBytes(source.ConsumeIntInRange(0, 24)) * source.PickValueInList(
            [1, 1, 1, 40]
        )
    return bytes(content)


def check(data: bytes, folder: Path) -> None:
    source = atheris.FuzzedDataProvider(data)
    options, as_a_whole = source.PickValueInList(_OPTIONS), source.ConsumeBool()
    path = folder / source.PickValueInList(["events", "events.csv"])
    path.write_bytes(_content(source))
    messages: list[str] = []
    try:
        entries = list(read_file(path, options, messages.append, as_a_whole=as_a_whole))
    except FileUnreadable as error:
        entries = []
        messages.append(str(error))
    assert [entry.line for entry in entries] == sorted(entry.line for entry in entries)
    for entry in entries:
        if isinstance(entry.event, EventRejected):
            messages.append(entry.event.message)
        elif not isinstance(entry.event, Ignored):
            messages += entry.event.warnings
            entry.event.model_dump_json()
            json.dumps(entry.record)
    assert all(message.isprintable() for message in messages), messages


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        atheris.Setup(sys.argv, lambda data: check(data, Path(folder)))
        atheris.Fuzz()


if __name__ == "__main__":
    main()
