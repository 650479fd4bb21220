from klinfer.study.steps.importance_steps import sample_chunk

step = sample_chunk
