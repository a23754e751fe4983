# Copy to .github/workflows/, and card-test.sh to the top of your repository.
name: Smart card tests
on: [push, pull_request]

jobs:
  test:
    runs-on: ubuntu-24.04
    env:
      HBA_VICC: git+https://example.com/hba-vicc.git  # Put in the real URL, or a path.
    steps:
      - uses: actions/checkout@v6
      - name: Install packages
        run: |
          sudo apt-get update
          sudo apt-get install -y --no-install-recommends pcscd libccid opensc
          pipx install "$HBA_VICC"
      - name: Let pcscd run without user namespaces
        run: |
          sudo mkdir -p /run/pcscd
      - name: Test
        run: |
          hba-vicc exec --trace apdus.jsonl -- sh card-test.sh
      - if: failure()
        uses: actions/upload-artifact@v6
        with:
          name: apdus
          path: apdus.jsonl
