"""Ten times the instances should cost ten times as much, and no more."""

from collections.abc import Iterator

from benchmarks.harness import MEDIATOOL, Bench, Row, quoted

SMALL, LARGE = 12_000, 120_000


def rows(bench: Bench) -> Iterator[Row]:
    for name, options in (
        ("create", "-o disc.iso --profile STD-GEN-DVD-RAM"),
        ("validate", ""),
        ("list", ""),
    ):
        small, large = (
            bench.time([f"{MEDIATOOL} {name} {quoted(bench.indexed('many', count))} {options}"])[0]
            for count in (SMALL, LARGE)
        )
        peer = f"ten times itself on {SMALL:,} ({small.megabytes:.0f} MB)"
        yield Row(f"`{name}`, {LARGE:,} instances", large, peer, small.seconds * LARGE / SMALL)
