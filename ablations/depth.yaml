description: The five models with random feedback, from 1 to 8 hidden layers (Fig. 5)

models: [mnist_ann, mnist_burstccn, mnist_burstccn_tied, mnist_burstprop, mnist_edn]
axes:
  hidden_layers: [1, 2, 3, 4, 5, 6, 7, 8]
baseline: {model: ann}
report: depth

scales:
  quick: {settings: {epochs: 6}, seeds: 3}
  standard: {seeds: 3}
  paper: {seeds: 5}
