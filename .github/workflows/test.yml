name: Test

on:
  push:
    branches: [main]
  pull_request:
  workflow_call:
    inputs:
      tests:
        description: Which tests to run, if not all
        type: string
        default: ""

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    steps:
      - name: Let tests make network namespaces
        run: sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
          fetch-depth: 0 # The upgrade test installs an earlier release
      - name: Test
        env:
          TESTS: ${{ inputs.tests }}
        run: echo "$TESTS" | xargs script/test
      - name: Lint
        if: ${{ !cancelled() && !inputs.tests }}
        run: script/lint
