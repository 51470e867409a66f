"""`radonfs carousel`: a short message as an endless loop of frames, one per line."""

import os
import re
import sys
from collections.abc import Iterator
from itertools import count

import click

from radonfs.errors import RadonError, UsageError
from radonfs.text import plural, printable
from radontools.cli.usage import PlainGroup

_FRAME = re.compile(rb"[0-9a-fA-F]{8}")
_LINE_BYTES = 256


@click.group(cls=PlainGroup)
def carousel() -> None:
    """Broadcast a short message over a lossy one-way channel.

    The message, of up to 32 bytes, loops in 32-bit frames. Any 12 different frames restore it.

    \b
    Example:
      radonfs carousel send "meet at noon" | shuf -n 12 | radonfs carousel receive
    """


@carousel.command()
@click.argument("message", metavar="MESSAGE", help="Up to 32 bytes.")
@click.option(
    "--frames",
    type=click.IntRange(0),
    default=128,
    show_default=True,
    metavar="N",
    help="How many frames to print; 0 never stops.",
)
@click.option(
    "--start",
    type=click.IntRange(0),
    default=0,
    show_default=True,
    metavar="N",
    help="The first frame's place.",
)
@click.option("--hex", "in_hex", is_flag=True, help="MESSAGE is in hexadecimal.")
def send(message: str, frames: int, start: int, in_hex: bool) -> None:
    """Print a message's frames, each as eight hexadecimal digits.

    \b
    Example:
      radonfs carousel send --frames 40 "meet at noon"
    """
    from radoncode.residue.carousel import MESSAGE_BYTES, CarouselSender

    try:
        raw = bytes.fromhex(message) if in_hex else os.fsencode(message)
    except ValueError:
        raise UsageError("with --hex, write the message as pairs of hexadecimal digits") from None
    if len(raw) > MESSAGE_BYTES:
        raise UsageError(
            f"a message holds {MESSAGE_BYTES} bytes, not {len(raw)}; for more, use radonfs split"
        )
    sender = CarouselSender(raw.ljust(MESSAGE_BYTES, b"\0"))
    for position in range(start, start + frames) if frames else count(start):
        print(f"{sender.frame(position):08x}", flush=True)


@carousel.command()
@click.option("--follow", is_flag=True, help="Keep listening, and print each new message.")
@click.option("--hex", "in_hex", is_flag=True, help="Print all 32 bytes in hex.")
def receive(follow: bool, in_hex: bool) -> None:
    """Read frames from stdin, and print the message once it passes its check.

    \b
    Example:
      radonfs carousel receive < frames.txt
    """
    from radoncode import CarouselReceiver, CodeError

    receiver = CarouselReceiver()
    for number, line in _lines():
        was_changing = receiver.changing
        try:
            if not _FRAME.fullmatch(line):
                raise CodeError("a frame is eight hexadecimal digits")
            message = receiver.add(int(line, 16))
        except CodeError as error:
            print(f"radonfs: line {number} is set aside: {error}", file=sys.stderr)
            continue
        if receiver.changing and not was_changing:
            print("radonfs: the message changed, or a frame is damaged; listening", file=sys.stderr)
        if message is not None:
            print(message.hex() if in_hex else printable(message.rstrip(b"\0")), flush=True)
            if not follow:
                return
    if receiver.missing:
        needed = plural(receiver.missing, "more frame")
        raise RadonError(f"the input ended too soon; the message needs at least {needed}")


@carousel.command()
@click.option(
    "--survival", required=True, metavar="Q", help="The chance that a frame arrives: 0.3 or 30%."
)
@click.option(
    "--confidence",
    default="95%",
    show_default=True,
    metavar="C",
    help="The wanted chance of having the message.",
)
def wait(survival: str, confidence: str) -> None:
    """Work out how many frames must be sent before the message is likely in.

    \b
    Example:
      radonfs carousel wait --survival 30% --confidence 99%
    """
    from radoncode import CodeError, waiting_time

    try:
        frames = waiting_time(_chance(survival), _chance(confidence))
    except CodeError as error:
        raise UsageError(f"{error}; write a chance as 0.3 or 30%") from None
    print(f"{frames.carousel} frames with this carousel")
    print(f"{frames.fresh_primes} frames if primes never repeated")
    print(f"{frames.naive} frames with 12 fixed pieces in rotation")


def _lines() -> Iterator[tuple[int, bytes]]:
    """Yield stdin's non-blank lines, numbered, keeping only the start of an overlong one."""
    with open(0, "rb", closefd=False) as stdin:
        for number, line in enumerate(iter(lambda: stdin.readline(_LINE_BYTES), b""), start=1):
            rest = line
            while rest and not rest.endswith(b"\n"):
                rest = stdin.readline(_LINE_BYTES)
            if line.strip():
                yield number, line.strip()


def _chance(text: str) -> float:
    try:
        return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        raise UsageError(f"'{printable(text)}' is not a chance; write 0.3 or 30%") from None
