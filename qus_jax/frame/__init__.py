"""The frame engine: exact synthesis through Pauli rotations. See docs/frame.md."""
