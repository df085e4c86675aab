cnn_gru:
  batch_size: 32
  day_inputs: true
  days: 7
  dropout: 0.3
  early_stopping: true
  epochs: 60
  filters: [8, 16]
  kernel: 5
  learning_rate: 0.012
  loss: absolute
  max_steps: 800
  pools: [4, 3]
  relative: true
  schedule: one_cycle
  seed: 0
  units: 16
  update_steps: 100
  weight_decay: 0.4
dbn:
  bernoulli_rate: 0.05
  day_inputs: true
  early_stopping: true
  gaussian: true
  gaussian_rate: 0.005
  hidden: [15, 8]
  holidays: adapt
  iterations: 35
  max_pretraining_steps: 2000
  max_samples: 16000
  months: 36
  penalty: 0.8
  pretraining_epochs: 50
  relative: true
  robust_from: 0.1
  seed: 0
  similar_days: 20
  supervised_rate: 0.1
gbm: {learning_rate: 0.05, leaves: 31, samples: 24000, seed: 0, trees: 300}
kernel: {days_a_step: 600, seed: 0, steps: 50}
mlp: {learning_rate: 0.004, networks: 3, seed: 0, steps: 1000, units: 48, weight_decay: 0.3}
msd_lstm:
  batch_size: 128
  day_inputs: true
  days: 35
  dropout: 0.05
  early_stopping: true
  epochs: 20
  learning_rate: 0.012
  loss: absolute
  max_steps: 850
  own_skips: false
  relative: true
  schedule: one_cycle
  seed: 0
  skips: [1, 7, 30]
  units: 16
  update_steps: 100
  weight_decay: 0.4
ridge: {half_life_days: 700.0, penalty: 1.0}
seasonal_naive: {}
