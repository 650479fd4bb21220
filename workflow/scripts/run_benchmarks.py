from klinfer.benchmarks.speed import run_benchmarks

step = run_benchmarks
