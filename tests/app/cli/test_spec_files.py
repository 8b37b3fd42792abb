import pytest

from app.cli.spec_files import read_spec
from app.client import BadInput


def test_yaml_values_mean_what_they_mean_in_json(tmp_path):
    path = tmp_path / "model.yaml"
    path.write_text("a: &first [1e-8, 2.5, -3, true, null, NO, on, 2026-01-31, 007]\nb: *first")
    values = [1e-8, 2.5, -3, True, None, "NO", "on", "2026-01-31", "007"]
    assert read_spec(path) == {"a": values, "b": values}


def test_yaml_can_merge_one_dataset_into_another(tmp_path):
    path = tmp_path / "model.yml"
    path.write_text("a: &a {model: cp, rank: 2}\nb: {<<: *a, rank: 3}")
    assert read_spec(path)["b"] == {"model": "cp", "rank": 3}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", ["model.json", "model.yaml"])
def test_files_saved_by_windows_editors_are_read(tmp_path, name, encoding):
    (tmp_path / name).write_text('{"name": "Größe"}', encoding=encoding)
    assert read_spec(tmp_path / name) == {"name": "Größe"}


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.json", b'{\n  "name": }', "a.json, line 2, column 11"),
        ("a.yaml", b"name: [1\nb: 2", "a.yaml, line 2"),
        ("a.json", b'{"datasets": {"x": 1, "x": 2}}', "'x' stands twice"),
        ("a.yaml", b"datasets:\n  x: 1\n  x: 2", "'x' stands twice"),
        ("a.yaml", b"name: !!python/name:os.getcwd", "a.yaml, line 1"),
        ("data.csv", b"a,b\n1,2\n", "is not a spec"),
        ("data.npy", b"\x93NUMPY\x01\x00", "is not JSON or YAML"),
    ],
)
def test_a_faulty_file_is_explained(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(BadInput, match=message):
        read_spec(tmp_path / name)
