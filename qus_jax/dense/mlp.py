"""The paper's main value network."""

import math

import flax.linen as nn
import jax
import jax.numpy as jnp

from qus_jax.weights import Params

# Entries have a root mean square of 1/8 at five qubits, and lengths reach 60. These bring both
# near 1, where the initial weights and Adam's step size suit them.
_INPUT_SCALE = 4.0
_OUTPUT_SCALE = 10.0


class MLP(nn.Module):
    """Maps phase-normalised residuals [N, 2, D, D] to circuit lengths [N]."""

    hidden: tuple[int, ...] = (1024, 512, 128)

    @nn.compact
    def __call__(self, residuals: jax.Array, training: bool = False) -> jax.Array:
        del training  # There is no dropout.
        values = _INPUT_SCALE * residuals.reshape(len(residuals), -1)
        for number, width in enumerate(self.hidden):
            values = nn.gelu(_Hidden(width, name=f"hidden_{number}")(values))
        return to_length(values)


def to_length(features: jax.Array) -> jax.Array:
    """The last layer of a compact module: [N, width] to positive lengths [N]."""
    output = nn.Dense(1, bias_init=nn.initializers.ones, precision="highest", name="output")
    return nn.softplus(_OUTPUT_SCALE * output(features)[:, 0])


def for_search(params: Params, num_qubits: int) -> Params:
    """Parameters that give U on `num_qubits` qubits the value that these give U ⊗ I.

    Padding repeats each entry along a diagonal, so the first layer's rows for the repeats can be
    added up once, and the others dropped. Kernels are rounded here instead of at every call.
    """
    layers = {name: dict(layer) for name, layer in params.items()}
    first = layers["hidden_0"]["kernel"]
    dimension = 2**num_qubits
    repeats = math.isqrt(len(first) // 2) // dimension
    blocks = first.reshape(2, dimension, repeats, dimension, repeats, -1)
    layers["hidden_0"]["kernel"] = blocks.trace(axis1=2, axis2=4).reshape(2 * dimension**2, -1)
    for name in layers.keys() - {"output"}:
        layers[name]["kernel"] = layers[name]["kernel"].astype(jnp.bfloat16)
    return layers


class _Hidden(nn.Module):
    """A linear layer that multiplies in bfloat16 and sums in float32, at about twice the speed."""

    width: int

    @nn.compact
    def __call__(self, inputs: jax.Array) -> jax.Array:
        kernel = self.param("kernel", nn.initializers.he_uniform(), (inputs.shape[1], self.width))
        return _product(inputs, kernel) + self.param("bias", nn.initializers.zeros, (self.width,))


def _rounded_product(left: jax.Array, right: jax.Array) -> jax.Array:
    return jnp.dot(
        left.astype(jnp.bfloat16), right.astype(jnp.bfloat16), preferred_element_type=jnp.float32
    )


def _product_gradients(
    factors: tuple[jax.Array, jax.Array], gradient: jax.Array
) -> tuple[jax.Array, jax.Array]:
    left, right = factors
    # XLA's fast CPU kernel is lost if a transpose is folded into the product.
    transposed = jax.lax.optimization_barrier(left.astype(jnp.bfloat16).T)
    return _rounded_product(gradient, right.T), _rounded_product(transposed, gradient)


# Left to itself, autodiff would run the backward products in float32.
_product = jax.custom_vjp(_rounded_product)
_product.defvjp(lambda *factors: (_rounded_product(*factors), factors), _product_gradients)
