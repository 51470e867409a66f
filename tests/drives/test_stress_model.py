"""The stress's model allows what the promises allow, and no more."""

import pytest

from tests.support.stress.model import File, Model


def overwritten():
    model = Model()
    model.change("a", File(b"old!"))
    model.sync("a")
    model.write("a", 0, b"NEW")
    return model


@pytest.mark.parametrize("content", [b"old!", b"Nld!", b"NEW!"])
def test_a_crash_may_leave_the_start_of_a_write(content):
    (model := overwritten()).recover({"a": File(content)})
    assert model.names["a"].states == [File(content)]


@pytest.mark.parametrize(
    "found",
    [{}, {"a": File(b"olW!")}, {"a": File(b"old")}, {"a": File(b"old!", 0o600)}],
    ids=["missing", "end of a write", "cut", "other mode"],
)
def test_a_crash_may_leave_nothing_else(found):
    with pytest.raises(AssertionError, match="after a crash"):
        overwritten().recover(found)


def test_a_crash_may_not_lose_a_file_between_two_names():
    (model := overwritten()).rename("a", "b")
    with pytest.raises(AssertionError, match="none of the names"):
        model.recover({})


def test_only_a_refused_write_may_leave_each_byte_old_or_new():
    with pytest.raises(AssertionError):
        (model := overwritten()).observe("a", File(b"oEd!"))
    model.refuse("a")
    model.observe("a", File(b"oEd!"))
    for content in (b"o\0d!", b"old"):
        with pytest.raises(AssertionError):
            model.observe("a", File(content))
