"""`peerwatch verify`."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from peerwatch.textfiles import printable

if TYPE_CHECKING:
    from peerwatch.detection.certificate import Certificate, Keyring
    from peerwatch.detection.evidence import Piece


def command(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="From a run's certificates/ folder.")],
    keys: Annotated[Path, typer.Option(metavar="FILE", help="The run's keys.json, from a source that you trust.")],
) -> None:
    """Check the certificate of a conviction, offline."""
    from peerwatch.detection.certificate import Unproven, verify
    from peerwatch.results.proofs import read_certificate, read_keys

    keyring, failed = read_keys(keys), False
    for file in files:
        try:
            certificate = read_certificate(file)
            pieces = verify(certificate, keyring)
        except Unproven as error:
            typer.echo(printable(f"peerwatch: {file}: the certificate does not hold: {error}"), err=True)
            failed = True
            continue
        print(f"{file}: the certificate holds.")
        for heading, points in _meaning(certificate, keyring, pieces, keys).items():
            print(heading)
            for point in points:
                print(f"  - {printable(point)}")
    if failed:
        raise typer.Exit(1)


def _meaning(
    certificate: "Certificate", keyring: "Keyring", pieces: Mapping[str, "Piece"], keys: Path
) -> dict[str, list[str]]:
    from peerwatch.detection.reasons import reason_for, sentence

    vocabulary, reason, f = keyring.vocabulary, reason_for(pieces), keyring.tolerate
    target, witnesses = vocabulary.naming([certificate.target]), vocabulary.naming(reason.witnesses)
    spare = f" With any {f} of them left out, the rest still leave it no legal explanation." if f else ""
    liars = f"no more than {f} of them" if f else "none of them"
    return {
        "What it proves:": [
            f"In period {certificate.period} of run {keyring.run}, {target} broke the {vocabulary.protocol} rules.",
            f"By the witnesses' account, {sentence(vocabulary, certificate.target, reason)}.",
            f"The evidence is signed by {witnesses}.{spare}",
        ],
        "Whom you have to trust:": [
            f"The run's {vocabulary.noun}s, this far: {liars} lied or had a sensor outside its stated bounds.",
            f"Whoever gave you {keys}: that it holds this run's real keys, each of a different {vocabulary.noun}.",
            f"Not {target}, nor whoever relayed the evidence or gave you the certificate.",
        ],
        "What it does not prove:": ["Why it happened. A fault and an attack look alike."],
    }
