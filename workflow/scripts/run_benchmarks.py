from klinfer.study.benchmarks import run_benchmarks

step = run_benchmarks
