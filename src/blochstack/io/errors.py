"""Errors that say where in a case file the fault lies, and what was probably meant."""

import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache

from blochstack.model.errors import InputError


class CaseError(InputError):
    """An InputError that also names its case ``file``."""

    def __init__(self, key: str, problem: str, file: str = "") -> None:
        super().__init__(key, problem)
        self.file = file

    def __str__(self) -> str:
        return f"{self.file}: {super().__str__()}" if self.file else super().__str__()


@contextmanager
def under(prefix: str) -> Iterator[None]:
    """Place the key of any InputError beneath ``prefix``."""
    try:
        yield
    except InputError as error:
        raise error.within(prefix) from None


@contextmanager
def in_file(file: object) -> Iterator[None]:
    """Make any InputError name ``file``, unless it names one already."""
    try:
        yield
    except InputError as error:
        named = getattr(error, "file", "") or ("" if file is None else str(file))
        raise CaseError(error.key, error.problem, named) from None


@lru_cache(maxsize=1024)
def fold(word: str) -> str:
    """A keyword without its letter case, apostrophes, or choice of separator."""
    word = unicodedata.normalize("NFKC", word)
    return "_".join(word.casefold().replace("-", " ").replace("'", "").replace("’", "").split())


def shown(value: object) -> str:
    """A value as a message quotes it: escaped, and cut short."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def suggestion(word: str, options: Iterable[str]) -> str:
    """The mend for an unknown word: the nearest right one, or else the choices."""
    from difflib import get_close_matches

    known = {fold(option): option for option in options}
    if nearest := get_close_matches(fold(word)[:60], known, n=1):
        return f"did you mean {known[nearest[0]]!r}?"
    if not known:
        return "none is defined"
    listed = ", ".join(list(known.values())[:20])
    return f"the choices are {listed}{', ...' if len(known) > 20 else ''}"


def find_name(word: str, names: Iterable[str]) -> str | None:
    """The name that ``word`` spells: exactly, or else alone among them once both are folded."""
    if word in names:
        return word
    matches = [name for name in names if fold(name) == fold(word)]
    return matches[0] if len(matches) == 1 else None
