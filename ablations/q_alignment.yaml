description: With W and Y frozen, Q learns to silence the apical dendrites (Fig. 4)

models:
  random: alignment_random
  random_teacher: alignment_random_teacher
  symmetric: alignment_symmetric
  symmetric_teacher: alignment_symmetric_teacher
baseline: {model: random}
metrics: [q_y_angle, apical_magnitude, angle_to_backprop, angle_to_feedback_alignment]
report: alignment

scales:
  quick: {seeds: 3}
  standard: {seeds: 3}
  paper: {seeds: 5}
