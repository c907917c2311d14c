"""The errors and warnings that users see."""


class InputError(ValueError):
    """The problem is not valid, or is past a stated limit.

    ``key`` names the offending argument or case-file key, and ``problem`` says what is wrong
    with it and how to mend it.
    """

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(key, problem)
        self.key = key
        self.problem = problem

    def __str__(self) -> str:
        return f"{self.key}: {self.problem}" if self.key else self.problem

    def within(self, prefix: str) -> "InputError":
        """The same error, with its key placed under ``prefix``."""
        return InputError(f"{prefix}.{self.key}" if self.key else prefix, self.problem)


def not_in_3d(feature: str, mend: str = "") -> str:
    """The ``problem`` of an InputError that refuses a feature to a stack with two periods."""
    return f"{feature} is not offered in 3D, with two periods" + f"; {mend}" * bool(mend)


class GainWarning(UserWarning):
    """A material amplifies waves, which most often means that its loss has the wrong sign."""
