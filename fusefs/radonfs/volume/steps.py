"""Makes a method of the volume one step on the store: a view, or a transaction."""

from collections.abc import Callable
from functools import partial, wraps
from typing import Concatenate, ParamSpec, Protocol, TypeVar

from radonfs.catalog.catalog import Catalog
from radonfs.store.store import Store


class _OnStore(Protocol):
    store: Store[Catalog]


P = ParamSpec("P")
S = TypeVar("S", bound=_OnStore)
T = TypeVar("T")
Method = Callable[Concatenate[S, P], T]


def admit_deletion(store: Store[Catalog], number: int) -> None:
    """What a snapshot sees only moves to the past, and that can make the catalog grow."""
    if store.index.history.may_see(number):
        store.admission.admit_growth()
    else:
        store.admission.admit_deletion()


def views(method: Method[S, P, T]) -> Method[S, P, T]:
    @wraps(method)
    def step(self: S, /, *args: P.args, **kwargs: P.kwargs) -> T:
        return self.store.view(partial(method, self, *args, **kwargs))

    return step


def changes(size: int) -> Callable[[Method[S, P, T]], Method[S, P, T]]:
    """`size` is the room that the change must find."""

    def decorate(method: Method[S, P, T]) -> Method[S, P, T]:
        @wraps(method)
        def step(self: S, /, *args: P.args, **kwargs: P.kwargs) -> T:
            self.store.admission.admit(size)
            return self.store.change(partial(method, self, *args, **kwargs))

        return step

    return decorate
