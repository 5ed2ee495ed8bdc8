models:
  spiking: {preset: spiking_xor, population_size: 4, examples_per_epoch: 1, example_s: 0.4}
  continuous: {preset: continuous_regression, width: 3, epoch_s: 20, dt_ms: 10000, tau_soma_ms: 10000, tau_dendrite_ms: 10000}
  poisson: poisson_pairing
settings: {epochs: 1}
seeds: 1
