description: Plastic against tied interneurons in the EDN, with both kinds of feedback (supplement)

models:
  edn: mnist_edn
axes:
  interneurons: [plastic, tied]
  feedback: [random, symmetric]
  hidden_layers: [1, 4, 8]
baseline: {interneurons: plastic}
report: depth

scales:
  quick: {seeds: 3}
  standard: {seeds: 3}
  paper:
    axes: {hidden_layers: [1, 2, 3, 4, 5, 6, 7, 8]}
    seeds: 5
