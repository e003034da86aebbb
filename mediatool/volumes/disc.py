"""A disc or its image as a volume."""

from operator import attrgetter

from mediatool.faults import Fault
from mediatool.volumes.image import Image
from mediatool.volumes.iso_reader import read_iso_trees
from mediatool.volumes.names import distinct
from mediatool.volumes.volume import Volume


def read_disc(image: Image) -> Volume | None:
    trees = read_iso_trees(image, 0)
    if not trees:
        return None
    tree = trees[0]
    faults = [fault for each in trees for fault in each.faults]
    faults += [Fault("directory-damaged", f"The directory {why}.", at) for at, why in tree.losses]
    entries = distinct(sorted(tree.entries, key=attrgetter("offset")), faults)
    systems = sorted(each.name for each in trees)
    return Volume(image.path, "iso9660", entries, tree.label, systems, tree.end, faults)
