description: Continuous-time BurstCCN learns to follow a moving target (Fig. 3)

models:
  burstccn: continuous_regression
seeds: 5
report: continuous_regression

# The paper's protocol takes seconds. At its step, which equals the time constants, the neurons
# have no lag; `standard` resolves their dynamics.
scales:
  quick: {}
  standard: {settings: {dt_ms: 10}}
  paper: {}
