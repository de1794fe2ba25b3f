"""The paper's axial-attention value network."""

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np

from qus_jax.dense.mlp import to_length
from qus_jax.dense.tokenizers import TOKENIZERS

# From this dimension on, a batch's activations take gigabytes, so gradients recompute them.
_RECOMPUTE_FROM = 16


class Transformer(nn.Module):
    """Maps phase-normalised residuals [N, 2, D, D] to circuit lengths [N]."""

    tokenizer: str = "float"
    width: int = 96
    heads: int = 4
    blocks: int = 8
    feed_forward: int = 384
    dropout: float = 0.1

    def __post_init__(self) -> None:
        if self.tokenizer not in TOKENIZERS:
            raise ValueError(f"tokenizer must be float or ring, not {self.tokenizer!r}")
        if min(self.width, self.heads, self.blocks, self.feed_forward) < 1:
            raise ValueError("width, heads, blocks and feed_forward must be positive")
        if self.width % 4 or self.width % self.heads:
            raise ValueError(f"width must be a multiple of 4 and of heads, not {self.width}")
        if not 0 <= self.dropout < 1:
            raise ValueError(f"dropout must be at least 0 and below 1, not {self.dropout}")
        super().__post_init__()

    @nn.compact
    def __call__(self, residuals: jax.Array, training: bool = False) -> jax.Array:
        count, _, dimension, _ = residuals.shape
        tokenize = TOKENIZERS[self.tokenizer](self.width, name="tokenizer")
        grid = tokenize(jnp.moveaxis(residuals, 1, -1))  # [N, D, D, width]
        grid += position_code(dimension, self.width)
        layer = nn.remat(_EncoderLayer) if dimension >= _RECOMPUTE_FROM else _EncoderLayer
        for number in range(self.blocks):
            encode = layer(
                self.heads, self.feed_forward, self.dropout * training, name=f"block_{number}"
            )
            # Along columns, then along rows.
            grid = encode(encode(grid.swapaxes(1, 2)).swapaxes(1, 2))

        tokens = nn.LayerNorm(name="norm")(grid).reshape(count, -1, self.width)
        query = self.param("query", nn.initializers.normal(1.0), (1, self.width))
        pool = nn.MultiHeadDotProductAttention(self.heads, name="pool")
        pooled = pool(jnp.broadcast_to(query, (count, 1, self.width)), tokens)[:, 0]
        return to_length(nn.gelu(nn.Dense(self.width, name="readout")(pooled)))


class _EncoderLayer(nn.Module):
    """A pre-norm encoder layer that attends along the last axis but one."""

    heads: int
    feed_forward: int
    dropout: float

    @nn.compact
    def __call__(self, tokens: jax.Array) -> jax.Array:
        drop = nn.Dropout(self.dropout, deterministic=False)
        attend = nn.MultiHeadDotProductAttention(self.heads, name="attention")
        tokens += drop(attend(nn.LayerNorm(name="attention_norm")(tokens)))
        hidden = nn.Dense(self.feed_forward, name="up")(nn.LayerNorm(name="up_norm")(tokens))
        return tokens + drop(nn.Dense(tokens.shape[-1], name="down")(nn.gelu(hidden)))


def position_code(dimension: int, width: int) -> np.ndarray:
    """[D, D, width]: sinusoids of the row in one half, and of the column in the other."""
    # Periods start at 4 and grow to 4D, so that they tell the bits of an index apart.
    frequencies = np.pi / 2 * np.geomspace(1, 1 / dimension, width // 4)
    angles = np.arange(dimension)[:, None] * frequencies
    code = np.concatenate([np.sin(angles), np.cos(angles)], axis=1).astype(np.float32)
    return np.concatenate(np.broadcast_arrays(code[:, None], code[None, :]), axis=2)
