"""PyTensor Ops: thin wrappers over kernels, with gradients."""
