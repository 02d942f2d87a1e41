"""Results as files.

`saving.py` chooses a writer by the file's suffix. `documents.py` writes and reads versioned JSON,
and `rebuilding.py` turns what was read into a result again, checking every type.
"""
