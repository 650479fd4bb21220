from klinfer.study.importance_steps import sample_chunk

step = sample_chunk
