models: [mnist_burstccn]
settings: {dataset: data.npz, width: 4, hidden_layers: 1, epochs: 2}
parameters:
  lr: {distribution: log_uniform_values, min: 0.01, max: 10}
search: {trials: 3, metric: validation_loss}
seeds: 1
