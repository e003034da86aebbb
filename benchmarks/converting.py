"""Making a disc image where every image has to go through a codec or be drawn."""

from collections.abc import Iterator

from benchmarks.harness import MEDIATOOL, Bench, Row, quoted

_MASTERING = "genisoimage -quiet -o disc.iso disc && sync disc.iso"


def rows(bench: Bench) -> Iterator[Row]:
    plain = quoted(bench.workload("cd"))
    packed = quoted(bench.made("cd-jpeg", _each_file("dcmcjpeg", plain, ".")))
    create = f"{MEDIATOOL} create -o disc.iso"
    yield bench.compare(
        "`create` an ISO from JPEG lossless, `cd`",
        f"{create} {packed}",
        "`dcmdjpeg` loop, `dcmmkdir`, `genisoimage`, `sync`",
        f"{_each_file('dcmdjpeg', packed, 'disc')} && {_indexed('')} && {_MASTERING}",
        1,
    )
    yield bench.compare(
        "`create --compress`, `cd`",
        f"{create} {plain} --compress --profile STD-GEN-DVD-JPEG",
        "`dcmcjpeg` loop, `dcmmkdir`, `genisoimage`, `sync`",
        f"{_each_file('dcmcjpeg', plain, 'disc')} && {_indexed('-Pdv')} && {_MASTERING}",
        1,
    )
    yield bench.compare(
        "`create --icons`, `cd`",
        f"{create} {plain} --icons",
        "`cp -r`, `dcmmkdir +X`, `genisoimage`, `sync`",
        f"cp -r {plain} disc && {_indexed('+X')} && {_MASTERING}",
    )


def _each_file(tool: str, source: str, target: str) -> str:
    """The loop runs on every core, as mediatool does."""
    folders = f"(cd {source} && find . -type d) | xargs -I @ mkdir -p {target}/@"
    files = f"(cd {source} && find . -type f) | xargs -P $(nproc) -I @ {tool} {source}/@ {target}/@"
    return f"{folders} && {files}"


def _indexed(options: str) -> str:
    return f"(cd disc && dcmmkdir -q {options} +r ST*)"
