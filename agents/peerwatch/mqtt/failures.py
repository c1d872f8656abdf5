"""Why a broker cannot be used, in words."""

from aiomqtt.exceptions import MqttConnectError

from peerwatch.brokers.address import Address

NO_GREETING = "Operation timed out"  # in aiomqtt's words
_STRICT = ("key usage", "keyusage", "key identifier", "marked critical", "invalid ca certificate")


def account(address: Address) -> str:
    return f"the account {address.username}" if address.username else "a client with no account"


def explain(error: Exception, address: Address, to_log_in: str = "pass --credentials") -> str:
    broker = f"the broker at {address.url}"
    if isinstance(error, MqttConnectError):
        advice = "check the password" if address.username else to_log_in
        return f"{broker} refused {account(address)} ({str(error.rc).lower()}); {advice}"
    if "CERTIFICATE_VERIFY_FAILED" in str(error):
        cause = str(error).partition("failed: ")[2].partition(" (_ssl")[0]
        return f"the certificate of {broker} is not trusted ({cause}); {_remedy(cause.lower(), address)}"
    if NO_GREETING in str(error):
        return f"{broker} does not answer as an MQTT broker; check the port, and mqtt:// against mqtts://"
    return f"cannot reach {broker}: {str(error).rpartition('] ')[2]}"


def _remedy(cause: str, address: Address) -> str:
    if any(words in cause for words in _STRICT):
        return (
            "since 3.13, Python requires extensions that older recipes, Mosquitto's among them, leave out of the "
            "authority's certificate and the broker's; make both again as in peerwatch's docs/security.md"
        )
    if "mismatch" in cause:
        return f"its subjectAltName must hold {address.host}, or you must reach it by a name that is there"
    if "expired" in cause or "not yet valid" in cause:
        return "check this machine's clock, or have it issued again"
    return f"it was not signed by the authority in {address.ca}" if address.ca else "name its authority with --ca"
