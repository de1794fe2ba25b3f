"""The published method: a learned circuit length guides a beam search over dense matrices."""
