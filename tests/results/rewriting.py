"""Recordings as other MCAP tools leave them."""

import io
from random import Random

from mcap.reader import NonSeekingReader
from mcap.writer import CompressionType, IndexType, Writer

_BARE = dict.fromkeys(("repeat_channels", "repeat_schemas", "use_statistics", "use_summary_offsets"), False)
WAYS = {
    "copied": {},
    "small lz4 chunks": {"compression": CompressionType.LZ4, "chunk_size": 2000},
    "uncompressed": {"compression": CompressionType.NONE, "enable_crcs": False},
    "no chunks and no summary": {"use_chunking": False, "index_types": IndexType.NONE, **_BARE},
    "messages alone, beside a bag's": {"metadata": False, "sequences": False, "bag": True},
    "by topic": {"order": lambda found: found.sort(key=lambda each: each[1].topic), "chunk_size": 5000},
    "shuffled": {"order": Random(1).shuffle, "sequences": False},
    "backwards": {"order": list.reverse},
}


def rewrite(source, target, order=None, metadata=True, sequences=True, bag=False, keep=lambda topic: True, **options):
    content = source.read_bytes()
    found = list(NonSeekingReader(io.BytesIO(content)).iter_messages(log_time_order=False))
    if order:
        order(found)
    with target.open("wb") as file:
        writer = Writer(file, **options)
        writer.start(library="peerwatch")
        for each in NonSeekingReader(io.BytesIO(content)).iter_metadata() if metadata else ():
            writer.add_metadata(each.name, each.metadata)
        if bag:
            writer.add_attachment(0, 0, "map.pgm", "image/x-portable-graymap", b"P5")
            scan = writer.register_channel("/a/scan", "cdr", writer.register_schema("LaserScan", "ros2msg", b""))
            writer.add_message(scan, 5, b"\0\1\0\0", 5)
        topics = sorted({channel.topic for _, channel, _ in found if keep(channel.topic)})
        ids = {topic: writer.register_channel(topic, "msgpack", 0) for topic in topics}
        for _, channel, each in found:
            if channel.topic in ids:
                writer.add_message(ids[channel.topic], each.log_time, each.data, 0, each.sequence * sequences)
        writer.finish()
    return target
