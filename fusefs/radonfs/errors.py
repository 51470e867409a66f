"""The errors that reach a user. Each message names the cause and the remedy."""


class RadonError(Exception):
    """A failure that the user can understand and act on."""

    exit_code = 1


class UsageError(RadonError):
    """The arguments make no sense together."""

    exit_code = 2


class DataLostError(RadonError):
    """Some data cannot be recovered from what is at hand."""

    exit_code = 4
