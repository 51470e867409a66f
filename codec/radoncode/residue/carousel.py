"""The data carousel: a 256-bit message in an endless loop of 32-bit frames, any 12 enough."""

import math
import zlib
from collections.abc import Iterator
from itertools import cycle, islice

from radoncode.arguments import Bytes, byte_view, integer
from radoncode.errors import CodeError
from radoncode.residue.primes import crt_coefficients, primes_above

MESSAGE_BYTES = 32
FRAMES_NEEDED = 12
LOOP_FRAMES = 128
_RESIDUE_BITS = 25
PRIMES = tuple(islice(primes_above(1 << _RESIDUE_BITS - 1), LOOP_FRAMES))


class CarouselSender:
    """Iterates without end over the frames of a 32-byte message."""

    def __init__(self, message: Bytes) -> None:
        view = byte_view(message, "the message")
        if len(view) != MESSAGE_BYTES:
            raise CodeError(f"a carousel message has {MESSAGE_BYTES} bytes, not {len(view)}")
        self._value = int.from_bytes(view) << 32 | zlib.crc32(view)

    def frame(self, position: int) -> int:
        """Give the frame at any position of the endless loop."""
        index = integer(position, "a position") % LOOP_FRAMES
        return index << _RESIDUE_BITS | self._value % PRIMES[index]

    def __iter__(self) -> Iterator[int]:
        return cycle(map(self.frame, range(LOOP_FRAMES)))


class CarouselReceiver:
    """Listens to frames, from any point of the loop, and follows the message as it changes."""

    def __init__(self) -> None:
        self.message: bytes | None = None
        """The last message that passed its check."""
        self.changing = False
        """Whether the newest 12 frames disagree, as they do while one message replaces another."""
        self._residues: dict[int, int] = {}

    @property
    def missing(self) -> int:
        """The fewest further frames that could give a message."""
        return FRAMES_NEEDED - len(self._residues)

    def add(self, frame: int) -> bytes | None:
        """Take a frame. Give the message if this frame completes a new one."""
        index, residue = divmod(integer(frame, "a frame"), 1 << _RESIDUE_BITS)
        if not 0 <= index < LOOP_FRAMES or residue >= PRIMES[index]:
            raise CodeError(f"{frame:#x} is not a carousel frame")
        # The dict's order is the frames' age, so a repeated index must move to the end.
        self._residues.pop(PRIMES[index], None)
        self._residues[PRIMES[index]] = residue
        if len(self._residues) > FRAMES_NEEDED:
            self._drop_oldest()
        if self.missing:
            return None
        message = self._verified()
        self.changing = message is None
        if message is None:
            self._drop_oldest()
        elif message != self.message:
            self.message = message
            return message
        return None

    def _drop_oldest(self) -> None:
        del self._residues[next(iter(self._residues))]

    def _verified(self) -> bytes | None:
        primes = list(self._residues)
        terms = zip(crt_coefficients(primes), self._residues.values(), strict=True)
        number, check = divmod(sum(e * r for e, r in terms) % math.prod(primes), 1 << 32)
        if number >> 8 * MESSAGE_BYTES:
            return None
        message = number.to_bytes(MESSAGE_BYTES)
        return message if zlib.crc32(message) == check else None
