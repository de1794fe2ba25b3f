"""Value networks, as built from the metadata of a weights file and as the search calls them."""

import dataclasses
import functools
import os
from collections.abc import Mapping
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np

from qus_jax import weights
from qus_jax.circuit import Hardware
from qus_jax.dense import library, mlp, residual
from qus_jax.dense.transformer import Transformer
from qus_jax.weights import Params

MODELS = ("mlp", "transformer")


def build(metadata: Mapping[str, Any]) -> nn.Module:
    """The network that `metadata["model"]` names, in the shape of `metadata["network"]`."""
    shape = metadata["network"]
    return mlp.MLP(tuple(shape["hidden"])) if metadata["model"] == "mlp" else Transformer(**shape)


def initial_params(module: nn.Module, num_qubits: int, key: jax.Array) -> Params:
    """Fresh parameters for residuals of this width."""
    return module.init(key, jnp.zeros((1, 2, 2**num_qubits, 2**num_qubits)))["params"]


@dataclasses.dataclass(frozen=True, eq=False)
class ValueNetwork:
    """A trained network, with the width and the gate library that it was trained for."""

    module: nn.Module
    params: Params
    num_qubits: int
    gate_set: tuple[str, ...]

    @property
    def batch_size(self) -> int:
        """About how many residuals to score at once: enough for speed, in little memory."""
        return 512 if isinstance(self.module, mlp.MLP) else 2**16 // 4**self.num_qubits

    def params_for(self, num_qubits: int) -> Params:
        """The parameters that `apply` takes with residuals of this width."""
        is_mlp = isinstance(self.module, mlp.MLP)
        return mlp.for_search(self.params, num_qubits) if is_mlp else self.params

    def apply(self, params: Params, residuals: jax.Array) -> jax.Array:
        """The predicted lengths [N] of phase-normalised residuals [N, 2, D, D], once padded."""
        if not isinstance(self.module, mlp.MLP):
            residuals = residual.pad(residuals, self.num_qubits)
        return jnp.asarray(self.module.apply({"params": params}, residuals))


def load(path: str | os.PathLike[str] | None = None) -> ValueNetwork:
    """The network in a weights file, by default the shipped one. Raises ValueError."""
    return _load(weights.Source.of(weights.shipped("dense") if path is None else path))


@functools.lru_cache(maxsize=8)
def _load(source: weights.Source) -> ValueNetwork:
    """One object for each version of a file, so that searches share compiled programs."""
    params, metadata = source.load()
    problem = f"cannot load weights from {source.path}"
    if metadata["model"] not in MODELS:
        raise ValueError(
            f"{problem}: the dense engine needs an mlp or a transformer, not {metadata['model']!r}"
        )
    try:
        module, num_qubits = build(metadata), metadata["qubits"]
        gate_set = Hardware.create(metadata["gate_set"]).gate_set
        fits = 1 <= num_qubits <= library.MAX_QUBITS and _fits(module, num_qubits, params)
    except (KeyError, TypeError, ValueError):
        fits = False
    if not fits:
        raise ValueError(f"{problem}: its parameters and its metadata do not describe one network")
    if not all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(params)):
        raise ValueError(f"{problem}: some parameters are not finite")
    return ValueNetwork(module, params, num_qubits, gate_set)


def _fits(module: nn.Module, num_qubits: int, params: Params) -> bool:
    expected = jax.eval_shape(lambda: initial_params(module, num_qubits, jax.random.key(0)))
    return jax.tree.map(np.shape, params) == jax.tree.map(np.shape, expected)
