description: Burst-dependent plasticity between two Poisson neurons, from 1 to 80 Hz (Fig. 1B)

models:
  burstccn: poisson_pairing
axes:
  rate_hz: [1, 5, 10, 15, 20, 25, 30, 35, 40, 45, 50, 60, 70, 80]
baseline: {rate_hz: 1}
report: plasticity_rule

scales:
  quick: {settings: {epochs: 5}, seeds: 3}
  standard: {seeds: 5}
  paper: {seeds: 5}
