"""Problems: exact systems, their reference solutions, a gallery and file readers."""

from typing import TYPE_CHECKING

import lazy_loader

if not TYPE_CHECKING:
    __getattr__, __dir__, _ = lazy_loader.attach(__name__, submodules=["gallery"])
