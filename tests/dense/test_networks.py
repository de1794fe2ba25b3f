"""The MLP, the transformer, their training task and their weights files."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from qiskit.quantum_info import random_unitary

from qus_jax import weights
from qus_jax.dense import mlp, networks, residual, tokenizers
from qus_jax.dense.task import make_task
from qus_jax.dense.transformer import position_code

KEY = jax.random.key(0)
SMALL = {"width": 8, "heads": 2, "blocks": 1, "feed_forward": 8, "buffer_size": 50}


def test_the_shipped_model_is_the_papers_mlp_and_records_its_training():
    path = weights.shipped("dense")
    params, metadata = weights.load(path)
    shapes = [params[name]["kernel"].shape for name in sorted(params)]
    assert shapes == [(2048, 1024), (1024, 512), (512, 128), (128, 1)]
    assert path.stat().st_size <= 6e6
    assert metadata["training"]["command"].startswith("python -m experiments.train")
    assert metadata["training"]["seconds"] >= 45 * 60


def test_the_shipped_model_reaches_the_papers_validation_figures():
    task, network = make_task(validation_size=1024), networks.load()
    predict = jax.jit(task.predict)
    predicted, true = np.hstack([predict(network.params, batch) for batch in task.validation()])
    assert abs(predicted - true).mean() <= 7.7
    assert 1 - np.mean((predicted - true) ** 2) / true.var() >= 0.55


def test_a_small_residual_gets_the_value_of_its_padded_form():
    network = networks.load()
    small = residual.from_complex(np.array([random_unitary(4, seed).data for seed in range(4)]))
    padded = jax.jit(network.module.apply)({"params": network.params}, residual.pad(small, 5))
    np.testing.assert_allclose(jax.jit(network.apply)(network.params_for(2), small), padded, 0.02)


def test_the_mlps_rounded_gradients_are_close_to_the_exact_ones():
    module = mlp.MLP(hidden=(16, 8))
    inputs = np.random.default_rng(0).normal(0, 0.1, (6, 2, 2, 2)).astype(np.float32)
    params = jax.jit(networks.initial_params, static_argnums=(0, 1))(module, 1, KEY)

    def exact(params):
        values = 4 * inputs.reshape(6, -1)
        for layer in params["hidden_0"], params["hidden_1"]:
            values = jax.nn.gelu(values @ layer["kernel"] + layer["bias"])
        output = params["output"]
        return jax.nn.softplus(10 * (values @ output["kernel"] + output["bias"])).sum()

    rounded = jax.jit(jax.grad(lambda p: module.apply({"params": p}, inputs).sum()))(params)
    pairs = zip(*map(jax.tree.leaves, (rounded, jax.jit(jax.grad(exact))(params))), strict=True)
    for actual, expected in pairs:
        np.testing.assert_allclose(actual, expected, atol=0.03 * abs(np.asarray(expected)).max())


def test_float_tokens_are_sign_mantissa_and_exponent_whatever_the_rounding():
    values = np.array([0, -3e-7, 1, 0.9999999, -(0.5**0.5), 1 / 64, 1 / 64 - 2e-9, 0.00123456])
    assert np.transpose(jax.jit(tokenizers.float_digits)(values.astype("f4"))).tolist() == [
        [0, 0, 0],
        [0, 0, 0],
        [0, 1000, 0],
        [0, 1000, 0],
        [1, 7071, -1],
        [0, 1563, -2],
        [0, 1563, -2],
        [0, 1235, -3],
    ]


def test_ring_tokens_are_in_lowest_terms_and_other_numbers_are_unknown():
    expected = [[0, 0, 0], [-1, 0, 0], [0, 1, 1], [2, -1, 2], [-7, 12, 6]]
    values = [(a + b * 2**0.5) / 2**k for a, b, k in expected] + [np.cos(np.pi / 8), 2**-8]
    digits, found = jax.jit(tokenizers.ring_digits)(np.array(values, "f4"))
    assert np.asarray(digits)[:5].tolist() == expected
    assert found.tolist() == [True] * 5 + [False] * 2


def test_every_entry_has_its_own_position_code():
    assert len(np.unique(position_code(32, 96).reshape(1024, 96).round(2), axis=0)) == 1024


def test_a_transformer_has_one_layer_for_each_block_and_drops_out_in_training():
    task = make_task("transformer", 4, tokenizer="ring", **SMALL)
    shapes = jax.eval_shape(task.init, KEY)
    assert [name for name in shapes if name.startswith("block")] == ["block_0"]
    rng = np.random.default_rng(0)
    params = jax.tree.map(lambda leaf: rng.normal(0, 0.3, leaf.shape).astype("f4"), shapes)
    loss, batch = jax.jit(task.loss), next(task.batches(0, 2))
    losses = [loss(params, batch, jax.random.key(seed)) for seed in (0, 0, 1)]
    assert losses[0] == losses[1] != losses[2]
    assert jax.eval_shape(jax.grad(loss), params, batch, KEY) == shapes


def test_the_validation_set_is_the_same_for_every_model_and_recipe():
    first = make_task("mlp", 2, validation_size=100, layered_share=1).validation()
    second = make_task("transformer", 2, validation_size=100, **SMALL).validation()
    matrices = [np.concatenate([batch.matrices for batch in each]) for each in (first, second)]
    assert len(matrices[0]) == 100
    np.testing.assert_array_equal(*matrices)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"model": "cnn"}, "mlp, transformer"),
        ({"qubits": 6}, "1 to 5 qubits"),
        ({"gate_set": ["h", "cx"]}, "needs t"),
        ({"max_gates": 10}, "twice max_t_count"),
        ({"layered_share": 2}, "from 0 to 1"),
        ({"reuse": 0}, "positive"),
        ({"model": "transformer", "tokenizer": "byte"}, "float or ring"),
        ({"model": "transformer", "width": 30}, "multiple of 4"),
    ],
)
def test_a_task_names_the_option_that_is_wrong(options, cause):
    with pytest.raises(ValueError, match=cause):
        make_task(**options)


@pytest.mark.parametrize(
    ("changes", "value", "cause"),
    [
        ({"model": "frame"}, 0, "needs an mlp or a transformer"),
        ({"qubits": 2}, 0, "do not describe one network"),
        ({"network": {}}, 0, "do not describe one network"),
        ({}, jnp.nan, "not finite"),
    ],
)
def test_unusable_weights_are_refused(tmp_path, changes, value, cause):
    task = make_task(qubits=1, hidden=(4,))
    params = jax.tree.map(lambda leaf: np.full(leaf.shape, value), jax.eval_shape(task.init, KEY))
    weights.save(tmp_path / "w.npz", params, task.metadata | changes)
    with pytest.raises(ValueError, match=cause):
        networks.load(tmp_path / "w.npz")
