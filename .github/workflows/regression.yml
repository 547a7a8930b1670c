# Runs a scenario, compares it with its committed report, and uploads the new report.
name: regression
on: [push, pull_request]
permissions:
  contents: read
env:
  SCENARIO: regression
jobs:
  compare:
    runs-on: ubuntu-latest
    defaults:
      run:
        shell: bash  # With pipefail, so that tee does not hide a regression.
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: pip install .
      - run: urabench run "scenarios/$SCENARIO.toml" --out build/report
      - run: urabench compare "reports/$SCENARIO" build/report | tee -a "$GITHUB_STEP_SUMMARY"
      - uses: actions/upload-artifact@v6
        if: always()
        with:
          name: report
          path: build/report
