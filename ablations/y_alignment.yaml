description: With W and Q frozen, Y learns to silence the apical dendrites (supplement)

# The paper gives no settings for this, so these mirror those for Q: the frozen weights start where
# they would be in a matched network, the others start small, and y_lr is q_lr / p_baseline.
# With symmetric feedback it is Q that holds the transpose of W.
models:
  random: {preset: alignment_random, q: fixed, q_scale: 0.25, y_scale: 0.0296, y_lr: 0.0104}
  random_teacher: {preset: alignment_random_teacher, q: fixed, q_scale: 0.25, y_scale: 0.0976, y_lr: 0.0076}
  symmetric: {preset: alignment_random, q: transposed, y_scale: 0.015, y_lr: 0.00674}
  symmetric_teacher: {preset: alignment_random_teacher, q: transposed, y_scale: 0.147, y_lr: 0.0135}
baseline: {model: random}
metrics: [q_y_angle, apical_magnitude, angle_to_backprop, angle_to_feedback_alignment]
report: alignment

scales:
  quick: {seeds: 3}
  standard: {seeds: 3}
  paper: {seeds: 5}
