"""Problems: exact systems, their reference solutions, a gallery and file readers."""
