"""Where a broker is, and how to log in to it."""

import secrets
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, urlsplit

from peerwatch.errors import InputError

_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class Address:
    host: str
    port: int = _PORTS["mqtt"]
    tls: bool = False
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    ca: Path | None = None
    """The authority that signed the broker's certificate, if it is not one of the system's."""

    @staticmethod
    def parse(url: str, ca: Path | None = None) -> "Address":
        """From mqtt://[user[:password]@]host[:port], or mqtts:// for TLS. Raises InputError."""
        scheme, joint, rest = url.strip().rpartition("://")
        shown = f"{scheme.partition(':')[0]}{joint}{rest.rpartition('@')[2]}"[:100]  # never the password
        try:
            parts = urlsplit(url.strip())
            port = parts.port
            (parts.hostname or "").encode("idna")
        except ValueError:
            raise InputError(f"the broker {shown!r} has no valid host and port") from None
        if parts.scheme not in _PORTS or not joint:
            raise InputError(f"the broker {shown!r} must start with mqtt:// or mqtts://")
        if not parts.hostname or port == 0 or parts.path.strip("/") or parts.query or parts.fragment:
            raise InputError(f"the broker {shown!r} must have the form {parts.scheme}://[user:password@]host[:port]")
        if ca and parts.scheme != "mqtts":
            raise InputError(f"the broker {shown!r} has no TLS, so {ca} would not be used; write mqtts://")
        username, password = (unquote(part) if part else None for part in (parts.username, parts.password))
        return Address(parts.hostname, port or _PORTS[parts.scheme], parts.scheme == "mqtts", username, password, ca)

    @property
    def url(self) -> str:
        """Without the account, so it is safe to print."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"

    def tls_context(self) -> ssl.SSLContext | None:
        """One that checks the broker's certificate and host name; None for plain MQTT. Raises InputError."""
        if not self.tls:
            return None
        try:
            return ssl.create_default_context(cafile=self.ca)
        except ssl.SSLError:
            raise InputError(f"{self.ca}: holds no certificate in PEM form") from None
        except OSError as error:
            raise InputError(f"{self.ca}: cannot be read: {error.strerror}") from None


def client_id() -> str:
    """A second connection with the same id ends the first, so each gets one that nobody can guess."""
    return secrets.token_urlsafe(17).replace("-", "x").replace("_", "y")  # 23 letters and digits suit every broker
