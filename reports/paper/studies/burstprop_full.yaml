description: One seed of Burstprop for all of the paper's 200 epochs, since at 50 it is still improving

models: [mnist_burstprop]
settings: {epochs: 200}
seeds: 1
report: curves
