models:
  ann: {preset: mnist_ann, conv_layers: [{channels: 2, kernel: 2}]}
  burstprop: mnist_burstprop
  edn: mnist_edn
  diverging: {preset: mnist_ann, weight_decay: 1e30}
settings: {dataset: data.npz, width: 4, hidden_layers: 1, epochs: 2}
metrics: test_loss
seeds: 1
