import pytest
import yaml


@pytest.fixture
def study_file(tmp_path):
    """Writes a small study on a map of 5 by 4 towns, `a0` to `e3`. Keywords replace keys; None drops one."""
    rows = [f"{name}{y},{x + 0.1 * y},{y + 0.03 * x * x}" for x, name in enumerate("abcde") for y in range(4)]
    (tmp_path / "towns.csv").write_text("\n".join(["id,x,y", *rows]), encoding="utf-8")

    def write(**keys):
        study = {
            "model": "poisson",
            "geography": {"file": "towns.csv", "id": "id"},
            "total": 600,
            "clusters": [{"ids": ["a0", "a1", "b0"], "effect": 1.8}],
            "datasets": 12,
            "replicates": 99,
        }
        path = tmp_path / "study.yaml"
        path.write_text(yaml.safe_dump({k: v for k, v in (study | keys).items() if v is not None}), encoding="utf-8")
        return path

    return write
