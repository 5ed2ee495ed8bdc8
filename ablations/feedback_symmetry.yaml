description: Symmetric against random feedback, over depth (the supplement's symmetric MNIST)

models: [mnist_ann, mnist_burstccn, mnist_burstccn_tied, mnist_burstprop, mnist_edn]
axes:
  feedback: [random, symmetric]
  hidden_layers: [1, 4, 8]
baseline: {feedback: random}
report: depth

scales:
  quick: {seeds: 3}
  standard: {seeds: 3}
  paper:
    axes: {hidden_layers: [1, 2, 3, 4, 5, 6, 7, 8]}
    seeds: 5
