"""The note that b is random. Its type carries that fact, so that no code need read it."""

from typing import Self

RANDOM_RHS = "No right-hand side was given, so b is random"


class RandomRhsNote(str):
    __slots__ = ()

    @classmethod
    def of(cls, seed: int) -> Self:
        return cls(f"{RANDOM_RHS} (seed {seed}).")


def has_random_rhs(notes: tuple[str, ...]) -> bool:
    return any(isinstance(note, RandomRhsNote) for note in notes)


def typed_notes(pickled: tuple[str, ...]) -> tuple[str, ...]:
    """For loading: releases up to 988da9a kept only the text."""
    return tuple(RandomRhsNote(note) if note.startswith(RANDOM_RHS) else note for note in pickled)
