import json

import numpy as np
import pytest

from qus_jax import weights
from qus_jax.files import write_atomically


def test_weights_round_trip_as_float16(tmp_path):
    weights.save(tmp_path / "w.npz", {"layer": {"kernel": np.array([0.5, 3])}}, {"model": "mlp"})
    params, metadata = weights.load(tmp_path / "w.npz")
    assert params["layer"]["kernel"].tolist() == [0.5, 3]
    assert metadata == {"model": "mlp", "format_version": 1}


@pytest.mark.parametrize("name", ["dense", "frame"])
def test_shipped_weights_record_their_training(name):
    training = weights.load(weights.shipped(name)).metadata["training"]
    assert training["command"].startswith("python -m experiments.train")
    assert training["validation"]["mae"] > 0
    assert weights.shipped(name).stat().st_size < 6e6


def test_other_files_are_refused_by_cause(tmp_path):
    np.savez(tmp_path / "new.npz", metadata=json.dumps({"model": "mlp", "format_version": 2}))
    np.savez(tmp_path / "pickle.npz", metadata=np.array([{}], object))
    (tmp_path / "text.npz").write_text("weights")
    causes = {"new": "version 2", "pickle": "pickle", "text": "not a qus_jax", "none": "No such"}
    for name, cause in causes.items():
        with pytest.raises(ValueError, match=cause):
            weights.load(tmp_path / f"{name}.npz")


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def fail(*_):
        raise OSError(28, "No space left on device")

    write_atomically(tmp_path / "out", "old")
    monkeypatch.setattr("pathlib.Path.replace", fail)
    with pytest.raises(OSError, match="No space"):
        write_atomically(tmp_path / "out", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
