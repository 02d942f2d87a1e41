"""A damaged sweep or map is refused when it is loaded, or else works."""

import json

import pytest
from systems import SAMPLES

import precisionlab as pl

WRONG = [None, [], {}, "x", -1, 0, 10**400, True, {"$float": "nan"}]
CLASSES = {"sweep": pl.Sweep, "map": pl.CatastropheMap}


def places(value, path=()):
    """The path to each value, through the first entry of a list of like things."""
    yield path
    if isinstance(value, dict) and "$float" not in value:
        for key in value:
            yield from places(value[key], (*path, key))
    elif isinstance(value, list):
        alike = len(set(map(type, value))) == 1 and isinstance(value[0], list | dict | str)
        for index in range(1 if alike else len(value)):
            yield from places(value[index], (*path, index))


def damaged(text, path, wrong):
    stored = parent = json.loads(text)
    for key in path[:-1]:
        parent = parent[key]
    parent[path[-1]] = wrong
    return json.dumps(stored)


@pytest.mark.parametrize("sample", ["sweep-v1", "sweep-v2", "sweep-v3", "map-v1", "map-v2"])
def test_no_damage_raises_later(sample, tmp_path):
    text, file = (SAMPLES / f"{sample}.json").read_text("utf-8"), tmp_path / "saved.json"
    for path in list(places(json.loads(text)))[1:]:
        for wrong in WRONG:
            file.write_text(damaged(text, path, wrong))
            try:
                loaded = CLASSES[sample[:-3]].load(file)
            except pl.InputError:
                continue
            try:
                assert repr(loaded)
                assert loaded.to_json()
            except Exception as error:
                pytest.fail(f"{path} = {wrong!r:.20} raised {error!r}")


@pytest.mark.parametrize(
    ("sample", "field", "wrong", "message"),
    [
        ("sweep-v2", "rows", [], "no rows"),
        ("sweep-v2", "size", None, "size cannot be None"),
        ("sweep-v2", "curves", [[]], "differ in number"),
        ("map-v2", "samples", [], "no runs"),
        ("map-v2", "target", 0, "target"),
    ],
)
def test_the_refusal_names_the_file_and_the_fault(sample, field, wrong, message, tmp_path):
    text = (SAMPLES / f"{sample}.json").read_text("utf-8")
    (tmp_path / "saved.json").write_text(damaged(text, [field], wrong))
    with pytest.raises(pl.InputError, match=rf"saved\.json is a damaged.*{message}"):
        CLASSES[sample[:-3]].load(tmp_path / "saved.json")
