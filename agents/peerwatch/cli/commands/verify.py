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
    site: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The site, if it has rules or a road in files of its own.")
    ] = None,
) -> None:
    """Check the certificate of a conviction, offline."""
    from peerwatch.detection.certificate import Unproven, verify
    from peerwatch.results.proofs import read_certificate, read_keys

    keyring, failed = read_keys(keys), False
    for file in files:
        try:
            certificate = read_certificate(file)
            if certificate.rule is None:
                meaning = _meaning(certificate, keyring, verify(certificate, keyring), keys)
            else:
                meaning = _meaning_of_rule(certificate, keyring, keys, site)
        except Unproven as error:
            typer.echo(printable(f"peerwatch: {file}: the certificate does not hold: {error}"), err=True)
            failed = True
            continue
        print(f"{file}: the certificate holds.")
        for heading, points in meaning.items():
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


def _meaning_of_rule(
    certificate: "Certificate", keyring: "Keyring", keys: Path, file: Path | None
) -> dict[str, list[str]]:
    """The site in keys.json is only data. One that names code is loaded only from the user's own file."""
    from peerwatch.detection.certificate import Unproven
    from peerwatch.peer.rule_certificate import verify_rule
    from peerwatch.peer.violations import Violation, sentence
    from peerwatch.protocols.loader import blaming_protocols
    from peerwatch.readers.site_file import load_site, site_from

    if file is None and keyring.site is None:
        raise Unproven("it is about a site's rule, and these keys are not a site's")
    site, target, f = (
        load_site(file) if file else site_from(keyring.site or "", keys, False),
        certificate.target,
        keyring.tolerate,
    )
    with blaming_protocols():
        charge = verify_rule(certificate, keyring, site)
    clause, words = next(each for each in site.of(target).clauses if each.name == certificate.rule), site.words(target)
    assert charge.span is not None
    found = Violation(clause.name, target, charge.span.start, charge.span.end, frozenset(charge.reason.witnesses))
    signers = words.naming(sorted(keyring.authenticate(signed).witness for signed in certificate.testimonies))
    how = [f"Where it was is shown by {len(certificate.poses)} signed poses."]
    if certificate.testimonies:
        how.append(f"The evidence about the last tick, and the timers for those before, are signed by {signers}.")
    return {
        "What it proves:": [f"It broke the rule {clause.name}: {sentence(words, clause, found)}.", *how],
        "Whom you have to trust:": [
            f"The site's {words.noun}s and posts, this far: {f'no more than {f}' if f else 'none'} "
            "of them lied or broke its bounds.",
            f"Whoever gave you {keys}: that it holds the real site and keys, each of a different {words.noun}.",
            "Not whoever relayed the evidence or gave you the certificate.",
        ],
        "What it does not prove:": [
            "Why it happened. A fault and an attack look alike.",
            f"That {words.naming([target])} was where it signed that it was. A false pose counts against it.",
        ],
    }
