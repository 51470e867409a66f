"""The FRT codes give the published bytes through the common interface."""

from radoncode import FrtCode, FrtProjectionCode


def payloads(code, data):
    return [share.payload.hex() for share in code.encode(data)]


def test_the_systematic_code_is_the_pools():
    data = bytes((37 * i * i + 11 * i + 1) % 251 for i in range(64))
    shares = payloads(FrtCode(4, 6), data)
    assert "".join(shares[:4]) == data.hex()
    assert shares[4:] == ["112964a4796176ec002c8e26c05b3e79", "9ca313646a661b2817bbd613a956f6d3"]


def test_the_non_systematic_shares_are_the_projections_without_their_last_cell():
    shares = payloads(FrtProjectionCode(2, 5), bytes(range(1, 9)))
    assert shares == ["0404040c", "07050b08", "060a0f01", "090e0602", "0d070503"]
