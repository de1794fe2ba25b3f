"""Trains the MLP and the transformer with each tokenizer, and compares them on one validation set.

    python -m experiments.models

Each model gets the same time. The defaults shrink the transformer to what a CPU can train in
minutes; `--scale=paper` trains the paper's sizes for the paper's numbers of steps.
"""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jax

from experiments import binary, plots, runner, train
from experiments.binary import flag

MODELS = {
    "mlp": "MLP",
    "float": "Transformer, float tokens",
    "ring": "Transformer, ring tokens",
}
_TRANSFORMER_FLAGS = ("width", "heads", "blocks", "feed_forward", "dropout")
_SHARED_FLAGS = (
    "qubits",
    "minutes",
    "steps",
    "batch_size",
    "accumulation",
    "peak_rate",
    "validation_size",
    "seed",
)


@dataclasses.dataclass(frozen=True)
class Settings:
    """The flags. None stands for the paper's value for each model."""

    models: tuple[str, ...] = flag(tuple(MODELS), "mlp, and the transformer's tokenizers.")
    qubits: int = flag(3, "The width of the matrices.", minimum=1)
    minutes: float | None = flag(2.0, "The training time of each model.", minimum=0)
    steps: int | None = flag(None, "Or its updates, if they end sooner.", minimum=1)
    batch_size: int | None = flag(64, "Examples in one gradient.", minimum=1)
    accumulation: int | None = flag(1, "Gradients averaged for one update.", minimum=1)
    peak_rate: float | None = flag(2e-3, "The learning rate after the warm-up.", minimum=0)
    width: int | None = flag(32, "The transformer's width.")
    heads: int | None = flag(2, "Its attention heads.")
    blocks: int | None = flag(2, "Its axial blocks.")
    feed_forward: int | None = flag(64, "The width of its feed-forward layers.")
    dropout: float | None = flag(0.0, "Its dropout rate.")
    validation_size: int | None = flag(2048, "Examples in the validation set.", minimum=2)
    seed: int = flag(0, "Seeds the initial weights and the training data.", minimum=0)
    output: str = flag("runs/models", "The folder for results, the plot and the models.")


_AS_IN_THE_PAPER: dict[str, Any] = dict.fromkeys(_TRANSFORMER_FLAGS + _SHARED_FLAGS)
SCALES = {
    "tiny": Settings(qubits=1, steps=2, batch_size=8, width=8, blocks=1, validation_size=16),
    "default": Settings(),
    "paper": Settings(**{**_AS_IN_THE_PAPER, "qubits": 5, "seed": 0}),
}


def run(settings: Settings) -> list[runner.Record]:
    """Trains or resumes each model, then prints the table and draws the learning curves."""
    if not settings.models or not set(settings.models) <= set(MODELS):
        raise runner.ExperimentError(f"--models must be among {', '.join(MODELS)}")
    if jax.process_count() > 1:
        raise runner.ExperimentError(
            "the comparison runs in one process; experiments.train spreads a model over several"
        )
    folder = Path(settings.output)
    shared = {name: getattr(settings, name) for name in _SHARED_FLAGS}
    shape = {name: getattr(settings, name) for name in _TRANSFORMER_FLAGS}

    def measure(model: str) -> runner.Record:
        own = {} if model == "mlp" else {"model": "transformer", "tokenizer": model, **shape}
        outcome = train.run(train.Settings(**shared, **own, output=str(folder / model)))
        last = outcome.history[-1]
        return {
            "model": model,
            "parameters": sum(leaf.size for leaf in jax.tree.leaves(outcome.params)),
            **{name: last[name] for name in ("mse", "mae", "r2", "examples", "seconds")},
            "curve": [[row["seconds"], row["r2"]] for row in outcome.history],
        }

    cases = {model: model for model in settings.models}
    records = runner.run(folder / "models.jsonl", cases, measure, settings=shared | shape)
    print(table(records))
    plot(records, settings.qubits, folder / "models.png")
    return records


def table(records: Sequence[runner.Record]) -> str:
    """The final validation figures and the training speed of each model."""
    header = ["Model", "Parameters", "Examples", "Examples/s", "Loss (MSE)", "MAE", "R²"]
    rows = [
        [
            MODELS[record["model"]],
            f"{record['parameters']:,}",
            f"{record['examples']:,}",
            f"{record['examples'] / max(record['seconds'], 1e-3):,.0f}",
            f"{record['mse']:.1f}",
            f"{record['mae']:.2f}",
            f"{record['r2']:.3f}",
        ]
        for record in records
    ]
    return plots.markdown_table(header, rows)


def plot(records: Sequence[runner.Record], qubits: int, path: Path) -> None:
    """Draws R² against training time."""
    canvas, ((axes,),) = plots.figure(size=(6, 3.6))
    for record, colour, marker in zip(records, plots.COLOURS, plots.MARKERS, strict=False):
        seconds, scores = zip(*record["curve"], strict=True)
        axes.plot(seconds, scores, color=colour, marker=marker, ms=3, label=MODELS[record["model"]])
    axes.set(xlabel="Training time (s)", ylabel="Validation R²", ylim=(0, 1))
    axes.set_title(f"Predicting the circuit length on {qubits} qubits")
    axes.legend(frameon=False)
    plots.save(canvas, path)


if __name__ == "__main__":
    binary.main(run, SCALES)
