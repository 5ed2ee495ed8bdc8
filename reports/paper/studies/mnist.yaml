description: The paper's network and settings on all of MNIST, for 50 of its 200 epochs (Fig. 5A, C)

models: [mnist_burstccn, mnist_burstccn_tied, mnist_burstprop]
settings: {epochs: 50}
baseline: {model: burstccn}
seeds: 3
report: curves
