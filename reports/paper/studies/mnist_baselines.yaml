description: The ANN and the EDN at the paper's size after a short search, for 20 of 200 epochs

# The paper gives no lambdas. The EDNs start from the values in its authors' later program.
models:
  ann: mnist_ann
  edn: &edn
    preset: mnist_edn
    lr: 0.05
    y_scale: 1.5
    lambda_output: 0.01
    lambda_hidden: 1.0
  edn_tied: {<<: *edn, interneurons: tied}
settings: {epochs: 20}

parameters:
  lr: {distribution: log_uniform_values, min: 0.01, max: 1}
  y_scale: {distribution: log_uniform_values, min: 0.1, max: 3}
  lambda_output: {distribution: log_uniform_values, min: 0.01, max: 1}
  lambda_hidden: {distribution: log_uniform_values, min: 0.1, max: 1}
search: {trials: 24, epochs: 2, rungs: [1], startup_trials: 5, concurrent_trials: 1}

baseline: {model: edn}
seeds: 3
report: curves
