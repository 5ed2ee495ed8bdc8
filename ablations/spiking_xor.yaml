description: Spiking BurstCCN and Burstprop learn XOR, with two phases or one (Fig. 2)

models:
  burstccn: {preset: spiking_xor, rule: burstccn}
  burstprop: {preset: spiking_xor, rule: burstprop}
axes:
  phases: [2, 1]
baseline: {phases: 2}
report: spiking_xor

scales:
  quick: {seeds: 2}
  standard: {seeds: 3}
  paper: {seeds: 5}
