description: Burstprop for all of the paper's 200 epochs, since at 50 it is still improving

models: [mnist_burstprop]
settings: {epochs: 200}
seeds: 3
report: curves
