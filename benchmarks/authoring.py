"""Making a disc image, and listing one."""

from collections.abc import Iterator

from benchmarks.harness import MEDIATOOL, PYTHON, Bench, Row, quoted

PIPELINE = "`cp -r`, `dcmmkdir`, `genisoimage`, `sync`"


def rows(bench: Bench) -> Iterator[Row]:
    for kind, profile, target in (
        ("cd", "STD-GEN-CD", 0.7),
        ("many", "STD-GEN-CD", 0.35),
        ("cine", "STD-GEN-DVD-RAM", None),
    ):
        source = quoted(bench.workload(kind))
        ours = f"{MEDIATOOL} create {source} -o disc.iso --profile {profile}"
        theirs = (
            f"cp -r {source} disc && (cd disc && dcmmkdir -q +r ST*) && "
            "genisoimage -quiet -o disc.iso disc && sync disc.iso"
        )
        yield bench.compare(f"`create` an ISO, `{kind}`", ours, PIPELINE, theirs, target)

    many = quoted(bench.indexed("many"))
    load = "import sys, pydicom.fileset; pydicom.fileset.FileSet(sys.argv[1])"
    theirs = f"{PYTHON} -c '{load}' {many}/DICOMDIR"
    yield bench.compare(
        "`list`, `many`", f"{MEDIATOOL} list {many}", "pydicom `FileSet`", theirs, 0.25
    )
