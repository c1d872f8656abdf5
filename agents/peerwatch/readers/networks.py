"""A road from a map's file, whose format is told by its content."""

from pathlib import Path

from peerwatch.errors import InputError
from peerwatch.readers import lanelet2
from peerwatch.readers.streams import is_xml, root_of
from peerwatch.readers.sumo import network
from peerwatch.readers.sumo.network import Network, read_network
from peerwatch.readers.sumo.routes import Routes


def read_net(
    path: Path, additional: Routes | None = None, is_driven: bool = False, origin: tuple[float, float] | None = None
) -> Network:
    root = root_of(path) if is_xml(path) else None
    if root == lanelet2.ROOT:
        return Network(lanelet2.read_map(path, origin))
    if root != network.ROOT:
        raise InputError(f"{path}: is neither a SUMO network (.net.xml) nor a Lanelet2 map (.osm)")
    if origin:
        raise InputError(f"{path}: is a SUMO network, for which --origin has no meaning")
    return read_network(path, additional, is_driven)
