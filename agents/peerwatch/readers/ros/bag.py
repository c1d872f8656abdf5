"""A bag's messages in the order in which they were recorded, through rosbags."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from peerwatch.errors import InputError
from peerwatch.textfiles import printable

TF = "tf2_msgs/msg/TFMessage"
_ROS_1, _ROS_2 = b"#ROSBAG", (b"SQLite format 3", b"\x89MCAP")
_STORAGES = (".db3", ".mcap")


class Recorded(NamedTuple):
    topic: str
    time: float
    message: Any
    """None if it cannot be decoded."""


def is_bag(path: Path) -> bool:
    return path.is_dir() or path.name == "metadata.yaml" or _head(path).startswith((_ROS_1, *_ROS_2))


def _head(path: Path) -> bytes:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(16)
    return b""


class Bag:
    def __init__(self, path: Path, reader: Any, decode: Callable[[bytes, str], Any]) -> None:
        self.path, self._reader, self._decode = path, reader, decode
        self.types: dict[str, str] = {_absolute(each.topic): _type(each) for each in reader.connections}
        """Of each topic."""

    def messages(self, topics: Collection[str]) -> Iterator[Recorded]:
        """Raises InputError where it breaks off."""
        chosen = [each for each in self._reader.connections if _absolute(each.topic) in topics]
        with _explained(self.path):
            for connection, time, raw in self._reader.messages(chosen) if chosen else ():
                try:
                    message = self._decode(raw, _type(connection))
                except Exception:  # the decoder fails in whatever way the bytes lead it to
                    message = None
                yield Recorded(_absolute(connection.topic), time / 1e9, message)


@contextmanager
def open_bag(path: Path) -> Iterator[Bag]:
    """A ROS 1 file; or a ROS 2 folder, its metadata.yaml, or one of its files. Raises InputError."""
    try:
        from rosbags import rosbag1, rosbag2, typesys
    except ImportError:
        raise InputError(f"{path}: is a ROS bag, which needs rosbags: pip install 'peerwatch[ros]'") from None
    found = _storage(path)
    is_first = _head(found).startswith(_ROS_1)
    store = typesys.get_typestore(typesys.Stores.ROS1_NOETIC if is_first else typesys.Stores.ROS2_HUMBLE)
    if TF not in store.types:
        store.register(typesys.get_types_from_msg("geometry_msgs/TransformStamped[] transforms", TF))
    with _explained(path):
        reader = rosbag1.Reader(found) if is_first else rosbag2.Reader(found)
        reader.open()
    try:
        with _explained(path):
            bag = Bag(path, reader, store.deserialize_ros1 if is_first else store.deserialize_cdr)
        yield bag
    finally:
        with suppress(Exception):  # a reader's thread may have had it open
            reader.close()


def _storage(path: Path) -> Path:
    """A recorder that is killed leaves no metadata.yaml."""
    path = path.parent if path.name == "metadata.yaml" and path.is_file() else path
    if not path.is_dir() or (path / "metadata.yaml").exists():
        return path
    files = sorted(each for each in path.iterdir() if each.suffix in _STORAGES)
    if len(files) != 1:
        advice = "make it with `ros2 bag reindex`" if files else "name a bag, or a file of observations"
        raise InputError(f"{path}: is a folder with no metadata.yaml; {advice}")
    return files[0]


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # the library checks little, and sqlite3 and the decompressors have errors of their own
        cause = printable(str(error)[:200]) or type(error).__name__
        raise InputError(f"{path}: is not a whole ROS bag: {cause}") from None


def _absolute(topic: str) -> str:
    return "/" + topic.lstrip("/")


def _type(connection: Any) -> str:
    return TF if connection.msgtype == "tf/msg/tfMessage" else str(connection.msgtype)
