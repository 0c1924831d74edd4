name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    # The measured test data may not be redistributed, and under CI no test skips. So this needs a runner that has
    # them: Debian or Ubuntu with Python 3.11, and the repository variable BTFRENDER_DATA naming their folder.
    # Code from forks is not run there.
    if: github.event_name == 'push' || github.event.pull_request.head.repo.full_name == github.repository
    runs-on: [self-hosted, linux]
    timeout-minutes: 20
    env:
      BTFRENDER_DATA: ${{ vars.BTFRENDER_DATA }}
    steps:
      - uses: actions/checkout@v4
      - run: .ci/run
