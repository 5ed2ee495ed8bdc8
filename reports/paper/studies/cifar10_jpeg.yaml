description: The paper's network on a lossy JPEG copy of CIFAR-10, for 3 of 400 epochs (Fig. 6)

# With the paper's learning rate all outputs collapse for the first epochs. This is a sixth of it.
models:
  burstccn_tied_symmetric: {preset: cifar10_burstccn_tied_symmetric, lr: 0.025}
settings: {dataset: cifar10-jpeg, augment: false, epochs: 3}
seeds: 1
report: curves
