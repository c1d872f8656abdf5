"""Imported by the fork server alone. What it loads is shared by all the processes forked from it."""

import gc
from importlib import import_module

for module in (
    "peerwatch.fleet.children",
    "peerwatch.sidecar.processes",
    "uvloop",
    "concurrent.futures.thread",
    "encodings.idna",
):
    import_module(module)
for name in ("highway", "warehouse"):
    import_module(f"peerwatch.protocols.{name}")
gc.freeze()  # or each child's first collection would write to, and so copy, every page
