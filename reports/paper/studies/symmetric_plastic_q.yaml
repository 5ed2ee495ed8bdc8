description: Plastic Q under symmetric feedback, searched among slower W and faster Q than elsewhere

models: [mnist_burstccn]
settings: {feedback: symmetric, width: 64, epochs: 50}
parameters:
  lr: {distribution: log_uniform_values, min: 0.001, max: 0.1}
  q_lr: {distribution: log_uniform_values, min: 0.01, max: 1}
search: {trials: 20, epochs: 10, rungs: [4], concurrent_trials: 2}
seeds: 3
report: curves
