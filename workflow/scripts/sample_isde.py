from klinfer.study.steps.isde_steps import sample_chunk

step = sample_chunk
