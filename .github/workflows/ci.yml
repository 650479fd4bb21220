name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  checks:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    container:
      image: python:3.13-bookworm # Debian 12, which .ci/run is written for
      # The tests' Slurm runs in namespaces of its own, and some tests kill whole process trees.
      options: --init --privileged
    steps:
      - uses: actions/checkout@v4
      # The checkout is not root's, and a study records its commit.
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - run: .ci/run
