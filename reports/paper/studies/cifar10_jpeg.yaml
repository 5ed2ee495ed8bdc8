description: The paper's network on a lossy JPEG copy of CIFAR-10, for 3 of 400 epochs (Fig. 6)

# With the paper's symmetric learning rates all outputs collapse for the first epochs, so these are
# about a sixth of them.
models:
  burstccn: cifar10_burstccn
  ann_symmetric: {preset: cifar10_ann_symmetric, lr: 0.0125}
  burstccn_tied_symmetric: {preset: cifar10_burstccn_tied_symmetric, lr: 0.025}
settings: {dataset: cifar10-jpeg, augment: false, epochs: 3}
baseline: {model: ann_symmetric}
seeds: 1
report: curves
