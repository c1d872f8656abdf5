"""Why a broker cannot be used, in words."""

from aiomqtt.exceptions import MqttConnectError

from peerwatch.brokers.address import Address

NO_GREETING = "Operation timed out"  # in aiomqtt's words


def account(address: Address) -> str:
    return f"the account {address.username}" if address.username else "a client with no account"


def explain(error: Exception, address: Address, to_log_in: str = "pass --credentials") -> str:
    broker = f"the broker at {address.url}"
    if isinstance(error, MqttConnectError):
        advice = "check the password" if address.username else to_log_in
        return f"{broker} refused {account(address)} ({str(error.rc).lower()}); {advice}"
    if "CERTIFICATE_VERIFY_FAILED" in str(error):
        cause = str(error).partition("failed: ")[2].partition(" (_ssl")[0]
        return f"the certificate of {broker} is not trusted ({cause}); name its authority with --ca"
    if NO_GREETING in str(error):
        return f"{broker} does not answer as an MQTT broker; check the port, and mqtt:// against mqtts://"
    return f"cannot reach {broker}: {str(error).rpartition('] ')[2]}"
