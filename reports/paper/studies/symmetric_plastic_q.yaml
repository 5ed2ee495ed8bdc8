description: Plastic Q in the paper's network with symmetric feedback, for 50 of its 200 epochs

# Q has to keep up with a moving Y, so W must learn slowly, and trials are longer than in symmetric.yaml.
models: [mnist_burstccn]
settings: {feedback: symmetric, epochs: 50, lr: 0.004, q_lr: 0.006}
parameters:
  lr: {distribution: log_uniform_values, min: 0.001, max: 0.025}
  q_lr: {distribution: log_uniform_values, min: 0.002, max: 0.02}
search: {trials: 10, epochs: 8, rungs: [3], startup_trials: 5, concurrent_trials: 2}
seeds: 3
report: curves
