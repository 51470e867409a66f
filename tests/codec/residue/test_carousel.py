"""The carousel's frames, its receiver, and its waiting times."""

import math
import random
import zlib
from itertools import islice

import pytest

from radoncode import CarouselReceiver, CarouselSender, CodeError, WaitingTime, waiting_time
from radoncode.residue.carousel import PRIMES

MESSAGE = bytes(range(1, 33))


def heard(receiver, frames):
    return [message for frame in frames if (message := receiver.add(frame)) is not None]


def test_the_table_and_the_frames_are_the_known_ones():
    assert (len(PRIMES), PRIMES[0], PRIMES[1], PRIMES[127]) == (128, 16777259, 16777289, 16779439)
    assert math.prod(PRIMES[-11:]) < 2**288 < math.prod(PRIMES[:12])
    frames = list(islice(CarouselSender(MESSAGE), 129))
    assert [frames[i] for i in (0, 1, 127, 128)] == [0x003D2795, 0x02C7081F, 0xFECDACAB, 0x003D2795]
    assert zlib.crc32(MESSAGE) == 0x87E6EC25
    assert frames[0] == (int.from_bytes(MESSAGE) << 32 | 0x87E6EC25) % PRIMES[0]


@pytest.mark.parametrize("message", [MESSAGE, bytes(32), b"\xff" * 32])
def test_any_twelve_frames_suffice_and_eleven_never_do(message):
    sender, chance = CarouselSender(message), random.Random(1)
    for _ in range(50):
        *eleven, last = map(sender.frame, chance.sample(range(128), 12))
        receiver = CarouselReceiver()
        assert (heard(receiver, eleven * 2), receiver.missing) == ([], 1)
        assert receiver.add(last) == message


@pytest.mark.parametrize("resumes_at", [30, 25, 18, 0])
def test_a_changed_message_is_noticed_and_never_blended(resumes_at):
    receiver, new = CarouselReceiver(), CarouselSender(MESSAGE[::-1])
    assert heard(receiver, islice(CarouselSender(MESSAGE), 30)) == [MESSAGE]
    *eleven, last = islice(new, resumes_at, resumes_at + 12)
    assert heard(receiver, eleven) == []
    assert (receiver.changing, receiver.message) == (True, MESSAGE)
    assert receiver.add(last) == MESSAGE[::-1]
    assert not receiver.changing


def test_a_damaged_frame_only_delays_the_message():
    frames = list(islice(CarouselSender(MESSAGE), 18))
    frames[5] ^= 1
    receiver = CarouselReceiver()
    assert heard(receiver, frames[:17]) == []
    assert receiver.add(frames[17]) == MESSAGE


def test_what_is_no_frame_or_no_message_is_refused():
    for frame in (-1, 1 << 32, PRIMES[0]):
        with pytest.raises(CodeError, match="not a carousel frame"):
            CarouselReceiver().add(frame)
    with pytest.raises(CodeError, match="not 31"):
        CarouselSender(bytes(31))


@pytest.mark.parametrize(
    ("survival", "at_95", "at_99"),
    [
        (0.1, (182, 179, 622), (215, 210, 808)),
        (0.2, (88, 88, 294), (102, 102, 382)),
        (0.3, (57, 57, 185), (67, 67, 239)),
        (0.4, (42, 42, 129), (48, 48, 167)),
        (0.5, (33, 33, 95), (38, 38, 124)),
        (1.0, (12, 12, 12), (12, 12, 12)),
    ],
)
def test_waiting_times_are_the_exact_ones(survival, at_95, at_99):
    assert waiting_time(survival, 0.95) == WaitingTime(*at_95)
    assert waiting_time(survival, 0.99) == WaitingTime(*at_99)


def frames_until_heard(sender, survival, chance):
    receiver = CarouselReceiver()
    for sent, frame in enumerate(sender, start=1):
        if chance.random() < survival and (message := receiver.add(frame)):
            assert message == MESSAGE
            return sent
    raise AssertionError("the loop is endless")


@pytest.mark.parametrize("survival", [0.1, 0.2, 0.3, 0.4, 0.5])
def test_a_simulation_of_the_real_sender_and_receiver_confirms_them(survival):
    trials, chance, sender = 2500, random.Random(7), CarouselSender(MESSAGE)
    waits = [frames_until_heard(sender, survival, chance) for _ in range(trials)]
    for confidence in (0.5, 0.95, 0.99):
        frames = waiting_time(survival, confidence).carousel
        margin = 3 * math.sqrt(confidence * (1 - confidence) / trials)
        assert sum(wait <= frames for wait in waits) / trials > confidence - margin
        assert sum(wait < frames for wait in waits) / trials < confidence + margin


@pytest.mark.parametrize("pair", [(0, 0.9), (1.1, 0.9), (math.nan, 0.9), (0.5, 1), (0.5, 0)])
def test_impossible_chances_are_refused(pair):
    with pytest.raises(CodeError):
        waiting_time(*pair)
