"""What a run can see of an adapted function, besides its iterates."""

from dataclasses import dataclass

from precisionlab.notes import Kind


@dataclass
class FunctionProgress:
    """It changes as the function runs.

    Attributes:
        products: Those with A, so far.
        returned: Whether the function has returned.
        steps: The step that its result counts as, if it showed no iterates.
        held_by: Its own tolerance or limit, if one of them sets the error.
    """

    products: int = 0
    returned: bool = False
    steps: int | None = None
    held_by: Kind | None = None
