"""Builds a value network from the metadata of its weights file."""

from collections.abc import Mapping
from typing import Any

import flax.linen as nn

from qus_jax.dense.mlp import MLP

MODELS = ("mlp", "transformer")


def build(metadata: Mapping[str, Any]) -> nn.Module:
    """The network that `metadata["model"]` names, in the shape of `metadata["network"]`."""
    shape = metadata["network"]
    if metadata["model"] == "mlp":
        return MLP(tuple(shape["hidden"]))
    from qus_jax.dense.transformer import Transformer

    return Transformer(**shape)
