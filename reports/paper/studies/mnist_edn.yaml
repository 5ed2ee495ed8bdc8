description: The EDNs in the paper's network with random feedback, for 50 of its 200 epochs (Fig. 5A, C)

# The winners of mnist_baselines.yaml.
models:
  edn: {preset: mnist_edn, lr: 0.0107, y_scale: 0.228, lambda_output: 0.913, lambda_hidden: 0.923}
  edn_tied: {preset: mnist_edn_tied, lr: 0.549, y_scale: 1.17, lambda_output: 0.0592, lambda_hidden: 0.461}
settings: {epochs: 50}
baseline: {model: edn}
seeds: 3
report: curves
