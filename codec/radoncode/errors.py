"""The errors that the codes raise."""


class CodeError(ValueError):
    """The parameters are impossible, or the shares do not fit them."""


class WrongTypeError(CodeError, TypeError):
    """An argument has the wrong type."""


class WrongClassError(WrongTypeError, AttributeError):
    """An argument lacks the members of the class that belongs there, as bytes do for a `Share`."""


class WrongIndexError(WrongTypeError, IndexError):
    """An argument cannot index an array of cells, or cannot be indexed as one."""


class NotEnoughSharesError(CodeError):
    """Decoding needs `missing` more shares."""

    def __init__(self, missing: int) -> None:
        super().__init__(missing)
        self.missing = missing

    def __str__(self) -> str:
        return f"decoding needs {self.missing} more share{'' if self.missing == 1 else 's'}"
