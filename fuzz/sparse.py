"""A disc image as a short input. Images are nearly all zeros, where a mutation is wasted."""

import re
from binascii import crc_hqx
from pathlib import Path

_BLOCK = 512
_MOST_BLOCKS = 2**16
_ZEROS = bytes(_BLOCK)
# Pieces are divided by a mark, not by lengths, so that an insertion harms only one of them.
_MARK = b"\xf5\xf6\xf7"
# A descriptor at the start of a block, or a File Identifier anywhere.
_UDF_TAG = re.compile(rb"(?s)(?:\A.[\0\1]|\x01\x01)[\2\3]\0.\0")


def pack(image: bytes) -> bytes:
    """The image's size, then the place and bytes of each stretch that is not zeros."""
    assert len(image) < _MOST_BLOCKS * _BLOCK
    pieces = [(len(image) // _BLOCK).to_bytes(2, "little")]
    is_open = False
    for number in range(len(image) // _BLOCK):
        block = image[number * _BLOCK : (number + 1) * _BLOCK]
        has_data = block != _ZEROS
        if is_open and number % 4 and has_data:
            pieces[-1] += block
        elif has_data:
            pieces.append(number.to_bytes(2, "little") + block)
        is_open = not block.endswith(_ZEROS[:32])
    return _MARK.join([pieces[0], *(piece[:2] + piece[2:].rstrip(b"\0") for piece in pieces[1:])])


def unpack(data: bytes, target: Path, seal: bool = False) -> None:
    """`seal` mends UDF's checksums, which would otherwise stop each mutation at the door."""
    size, *pieces = data.split(_MARK)
    with target.open("wb") as image:
        for piece in pieces:
            image.seek(_place(piece))
            image.write(_sealed(piece[2:]) if seal else piece[2:])
        image.truncate(_place(size))


def _place(piece: bytes) -> int:
    return int.from_bytes(piece[:2], "little") * _BLOCK


def _sealed(piece: bytes) -> bytes:
    data = bytearray(piece + bytes(16))
    # The last first, as an entry's checksum covers the identifiers that it embeds.
    for at in reversed([tag.start() for tag in _UDF_TAG.finditer(piece) if tag.start() % 4 == 0]):
        length = int.from_bytes(data[at + 10 : at + 12], "little")
        body = data[at + 16 : at + 16 + length].ljust(length, b"\0")
        data[at + 8 : at + 10] = crc_hqx(body, 0).to_bytes(2, "little")
        data[at + 4] = (sum(data[at : at + 16]) - data[at + 4]) % 256
    return bytes(data.rstrip(b"\0"))
