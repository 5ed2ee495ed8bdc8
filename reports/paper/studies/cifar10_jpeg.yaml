description: The paper's network on a lossy JPEG copy of CIFAR-10, for 3 of 400 epochs (Fig. 6)

# With the paper's rates for symmetric feedback, all outputs collapse for the first epochs. These
# are about a sixth of them, and give BurstCCN, whose errors carry p_b = ½, the ANN's step.
models:
  ann: cifar10_ann
  burstccn: cifar10_burstccn
  burstprop: cifar10_burstprop
  ann_symmetric: {preset: cifar10_ann_symmetric, lr: 0.0125, momentum: 0.496}
  burstccn_tied_symmetric: {preset: cifar10_burstccn_tied_symmetric, lr: 0.025}
settings: {dataset: cifar10-jpeg, augment: false, epochs: 3}
baseline: {model: ann_symmetric}
seeds: 1
report: curves
