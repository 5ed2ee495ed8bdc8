# A Weights & Biases sweep in the terms of the training script of Greedy et al.
program: train.py
method: bayes
metric:
  name: test_error
  goal: minimize
run_cap: 12
early_terminate:
  type: hyperband
  min_iter: 1
parameters:
  model_type:
    value: burstccn
  n_epochs:
    value: 4
  n_hidden_layers:
    value: 2
  n_hidden_units:
    value: 64
  Y_mode:
    value: random_init
  Y_learning:
    value: false
  Q_mode:
    values: [symmetric_init, tied]
  Q_learning:
    value: true
  lr:
    distribution: log_uniform
    min: -4
    max: 0
  Y_scale:
    min: 0.5
    max: 2.0
  Q_lr:
    distribution: log_uniform_values
    min: 1e-6
    max: 1e-3
