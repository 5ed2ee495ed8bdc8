description: Convolutional networks on CIFAR-10, with random and symmetric feedback (Fig. 6)

# Each has its own published settings. Plastic Q has none for symmetric feedback.
models:
  ann: cifar10_ann
  burstccn: cifar10_burstccn
  burstccn_tied: cifar10_burstccn_tied
  burstprop: cifar10_burstprop
  ann_symmetric: cifar10_ann_symmetric
  burstccn_tied_symmetric: cifar10_burstccn_tied_symmetric
  burstprop_symmetric: cifar10_burstprop_symmetric
baseline: {model: ann}
report: curves

scales:
  quick: {seeds: 2}
  standard: {seeds: 3}
  paper: {seeds: 5}
