"""The derivatives of what leaves a stack, by the adjoint method."""
