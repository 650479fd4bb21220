from klinfer.study.isde_steps import sample_chunk

step = sample_chunk
